/** `mendfs demo`, which runs a scripted series of real commands on a scratch pool. */
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { cp, mkdtemp, realpath, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { MendfsError } from '../base/errors.js';
import { mountAt } from '../daemon/mount-table.js';
import { stopMount } from '../daemon/stop.js';
import { LAUNCHER } from './launcher.js';
import { catchStopSignals } from './run-job.js';
import { print } from './terminal/output.js';
import { style } from './terminal/style.js';
import { shellWord } from './terminal/text.js';

const LARGE_FILE_BYTES = 16 * 1024 * 1024;

/** A command line of plain words, or one with the exit codes that it may have. */
type Step = string | { line: string; exits: number[] };

const REMOUNT = ['mendfs unmount mnt', 'mendfs mount pool mnt'];
const COMPARE = 'diff -rq files mnt/files';

const STORY: { says: string; steps: Step[] }[] = [
  {
    says: 'Make a pool of nine disks, mount it, and copy files in.',
    steps: ['mendfs init pool', 'mendfs mount pool mnt', 'cp -a files mnt/'],
  },
  {
    says: 'Mount it afresh, so that nothing is cached, and delete three disks under it.',
    steps: [
      ...REMOUNT,
      'rm -rf pool/disks/0 pool/disks/2 pool/disks/6',
      { line: 'mendfs status pool', exits: [1] },
    ],
  },
  {
    says: 'Both lines through disk 0 have another hole. So the order of repair matters.',
    steps: ['mendfs plan --code 3x3 00 02 20'],
  },
  { says: 'Read every file back. diff says nothing when all is the same.', steps: [COMPARE] },
  {
    says: 'Reading has already mended what it touched. Mend the rest, and check every shard.',
    steps: [{ line: 'mendfs fsck pool --repair', exits: [0, 1] }],
  },
  {
    says: 'Now any three others may go, and the index with them.',
    steps: [
      'mendfs unmount mnt',
      'rm -rf pool/disks/1 pool/disks/4 pool/disks/5 pool/index.db',
      'mendfs mount pool mnt',
      COMPARE,
      { line: 'mendfs fsck pool --repair', exits: [0, 1] },
    ],
  },
];

export async function runDemo(keep: boolean): Promise<void> {
  const signal = catchStopSignals();
  const scratch = await realpath(await mkdtemp(join(tmpdir(), 'mendfs-demo-')));
  const mountPoint = join(scratch, 'mnt');
  let kept = false;
  try {
    await makeFiles(join(scratch, 'files'));
    print(style.dim(`$ cd ${shellWord(scratch)}`));
    for (const { says, steps } of STORY) {
      print('', style.cyan(`# ${says}`));
      for (const step of steps) await runStep(step, scratch, signal);
    }
    print('', style.green('Six disks and the index were lost, and every byte came back.'));
    kept = keep;
  } finally {
    if (!kept) {
      if (mountAt(mountPoint)) await stopMount(mountPoint, true);
      await rm(scratch, { recursive: true });
    }
  }
  if (kept) {
    const dir = shellWord(mountPoint);
    print(
      `The pool is still mounted at ${dir}`,
      `When you are done: mendfs unmount ${dir} && rm -rf ${shellWord(scratch)}`,
    );
  }
}

/** Creates the demo's files: a copy of this program's own, and one large random file. */
async function makeFiles(dir: string): Promise<void> {
  await cp(fileURLToPath(new URL('..', import.meta.url)), dir, { recursive: true });
  await writeFile(join(dir, 'large.bin'), randomBytes(LARGE_FILE_BYTES));
}

async function runStep(step: Step, cwd: string, signal: AbortSignal): Promise<void> {
  const { line, exits } = typeof step === 'string' ? { line: step, exits: [0] } : step;
  print(style.bold(`$ ${line}`));
  const [program = '', ...args] = line
    .split(' ')
    .flatMap((word) => (word === 'mendfs' ? [process.execPath, LAUNCHER] : word));
  const child = spawn(program, args, { cwd, stdio: ['ignore', 'inherit', 'inherit'] });
  await once(child, 'close');
  signal.throwIfAborted();
  if (!exits.includes(child.exitCode ?? -1)) {
    throw new MendfsError(
      'demo-failed',
      `The demo stopped: "${line}" ended with ${child.exitCode ?? child.signalCode}.`,
      'Put right what it says above, then run: mendfs demo',
    );
  }
}
