import { cp, readFile, readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { buildAddons } from '../lib/addons.js';
import type { NodeRuntime } from '../lib/node-runtime.js';
import { PROJECT } from '../lib/paths.js';

const ADDONS = 'native-bindings/build/Release';

/** Fills `programDir` with Node and with mendfs itself, laid out as in a checkout. */
export async function buildProgram(
  node: NodeRuntime,
  scratch: string,
  programDir: string,
): Promise<void> {
  await cp(join(node.dir, 'bin/node'), join(programDir, 'node'));
  for (const name of ['package.json', 'bin', 'share']) {
    await cp(join(PROJECT, name), join(programDir, name), { recursive: true });
  }
  // /usr/bin/mendfs runs the launcher with the package's Node, and never with one on the PATH.
  const launcher = join(programDir, 'bin/mendfs.cjs');
  await writeFile(launcher, (await readFile(launcher, 'utf8')).replace(/^#!.*\n/, ''));

  // The checkout's dist/ may hold the output of sources that have since been deleted.
  await execa({ cwd: PROJECT, preferLocal: true })('tsc', [
    ...['--outDir', join(programDir, 'dist')],
    ...['--tsBuildInfoFile', join(scratch, '.tsbuildinfo')],
    ...['--declaration', 'false'],
  ]);

  await cp(join(PROJECT, 'native-bindings'), join(scratch, 'native-bindings'), { recursive: true });
  await buildAddons(node, join(scratch, 'native-bindings'));
  for (const name of await readdir(join(scratch, ADDONS))) {
    if (!name.endsWith('.node')) continue;
    await cp(join(scratch, ADDONS, name), join(programDir, ADDONS, name));
  }
}
