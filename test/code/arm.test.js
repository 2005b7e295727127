// The ARM paths, cross-compiled and emulated. Needs Debian's gcc-aarch64-linux-gnu and qemu-user.
import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { BLOCK_BYTES, PAYLOAD_BYTES } from '../../dist/code/blocks.js';
import { Shape } from '../../dist/code/shape.js';
import * as twin from '../../dist/code/twin.js';
import { scratchDir } from '../support/cli.js';
import { seededBytes } from '../support/trees.js';

const [COMPILER, EMULATOR] = ['aarch64-linux-gnu-gcc', 'qemu-aarch64'];
const missing = [COMPILER, EMULATOR].find((tool) => spawnSync(tool, ['--version']).error);

t.test('ARM writes the same blocks', { skip: missing && `needs ${missing}` }, async (t) => {
  const program = join(scratchDir(t), 'kernels');
  const flags = ['-O3', '-std=c11', '-D_GNU_SOURCE', '-Wall', '-Wextra', '-Werror', '-static'];
  const sources = ['../../test/code/kernels.c', 'blocks.c', 'crc32c.c', 'grid.c', 'paths.c'];
  execFileSync(COMPILER, [...flags, '-I.', ...sources, '-o', program], {
    cwd: fileURLToPath(new URL('../../native-bindings/codec', import.meta.url)),
  });

  const [key, data] = [seededBytes(1, 24), seededBytes(2, 4 * 2 * PAYLOAD_BYTES)];
  const shards = Array.from({ length: 9 }, () => Buffer.alloc(2 * BLOCK_BYTES));
  twin.encodeStripes(Shape.parse('3x3'), 2, key, 0, data, shards);
  const expected = ['portable\n', 'portable-table\n'].flatMap((name) => [
    Buffer.from(name),
    ...shards,
  ]);
  const output = execFileSync(EMULATOR, [program], { input: Buffer.concat([key, data]) });
  t.ok(output.equals(Buffer.concat(expected)), 'with the CRC instruction and with the table');
});
