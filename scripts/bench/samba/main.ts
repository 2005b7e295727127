/**
 * Copies 200 new files through Samba into a folder of 3,000, on a pool and on a plain folder in
 * turn. As root: node build/bench/samba/main.js
 *
 * To find a name without regard to case, Samba lists the whole folder for each new one.
 */
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { type SambaServer, startSamba } from './server.js';

const LAUNCHER = fileURLToPath(new URL('../../../bin/mendfs.cjs', import.meta.url));
const OLD_FILES = 3000;
const NEW_FILES = 200;
const FILE_BYTES = 4096;
const ROUNDS = 5;
const PLACES = ['plain', 'pool'] as const;
const SETTINGS = { defaults: '', 'case-sensitive': 'case sensitive = yes' };

const mendfs = (...args: string[]) => execa(process.execPath, [LAUNCHER, ...args]);

async function fill(dir: string, prefix: string, count: number): Promise<void> {
  await mkdir(dir);
  for (let number = 0; number < count; number++) {
    await writeFile(join(dir, `${prefix}-${number}.jpg`), Buffer.alloc(FILE_BYTES, number));
  }
}

function median(samples: number[]): number {
  return samples.toSorted((a, b) => a - b)[samples.length >> 1] ?? NaN;
}

async function compare(samba: SambaServer, root: string, settings: string): Promise<void> {
  const seconds = { plain: [] as number[], pool: [] as number[] };
  for (let round = 0; round < ROUNDS; round++) {
    for (const place of round % 2 ? PLACES.toReversed() : PLACES) {
      const folder = `${settings}-${round}`;
      await fill(join(root, place, folder), 'old', OLD_FILES);
      await execa('sync', [join(root, place, folder)]);
      const commands = `lcd "${join(root, 'new')}"; cd ${folder}; prompt; mput *`;
      const startMs = performance.now();
      await samba.client('smbclient', `${place}-${settings}`, '--command', commands);
      seconds[place].push((performance.now() - startMs) / 1000);
    }
  }
  const [plain, pool] = [median(seconds.plain), median(seconds.pool)];
  const ratio = (pool / plain).toFixed(2);
  console.log(`${settings}: plain ${plain.toFixed(2)} s, pool ${pool.toFixed(2)} s, ${ratio}x`);
}

async function compareAll(root: string): Promise<void> {
  await mkdir(join(root, 'plain'));
  await fill(join(root, 'new'), 'new', NEW_FILES);
  const shares = Object.entries(SETTINGS).flatMap(([name, line]) =>
    PLACES.map(
      (place) => `[${place}-${name}]\npath = ${join(root, place)}\nread only = no\n${line}`,
    ),
  );
  const samba = await startSamba(join(root, 'samba'), shares.join('\n'), 'root');
  try {
    for (const settings of Object.keys(SETTINGS)) await compare(samba, root, settings);
  } finally {
    await samba.stop();
  }
}

const root = await mkdtemp(join(tmpdir(), 'mendfs-samba-'));
await mendfs('init', join(root, 'state'));
await mendfs('mount', join(root, 'state'), join(root, 'pool'), '--allow-other');
try {
  await compareAll(root);
} finally {
  await mendfs('unmount', '--force', join(root, 'pool'));
  await rm(root, { recursive: true });
}
