import { count, formatBytes } from '../../base/sizes.js';
import { pathArgument, poolArgument, typedBytes } from '../arguments.js';
import { MendfsCommand } from '../command.js';
import { runWithProgress } from '../run-job.js';
import { print } from '../terminal/output.js';
import { style } from '../terminal/style.js';
import { escapeName, escapeText } from '../terminal/text.js';

export function extractCommand(): MendfsCommand {
  return new MendfsCommand('extract')
    .summary('Copy files out without mounting')
    .description(
      'Copy files out with no FUSE and no root, saving all that can be saved and naming the rest.',
    )
    .addArgument(poolArgument())
    .addArgument(pathArgument('<DEST>', 'the folder to copy into'))
    .argument('[PATH...]', 'files and folders in the pool (default: all)')
    .example('Save one folder', 'mendfs extract pool rescued /photos')
    .exitsWith({
      failure: 1,
      usage: 2,
      meanings: { 0: 'all was saved', 1: 'some or all was not saved', 2: 'wrong usage' },
    })
    .action(async (poolDir: string, dest: string, names: string[]) => {
      const paths = typedBytes(names).map((path) => path.toString('base64'));
      const report = await runWithProgress(poolDir, { command: 'extract', dest, paths });
      for (const { path, reason } of report.failed) {
        const name = escapeName(Buffer.from(path, 'base64'));
        print(`${style.red('not saved')}: ${name}: ${escapeText(reason)}`);
      }
      print(
        `Saved ${count(report.files, 'file')}, ${formatBytes(report.bytes)}, in ${escapeText(dest)}.`,
      );
      if (report.failed.length > 0) process.exitCode = 1;
    });
}
