import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Shape } from '../../dist/code/shape.js';
import { createPool } from '../../dist/pool/create.js';
import { openPool } from '../../dist/pool/open.js';

/** A new pool on scratch folders, open in this process until the test ends. */
export async function openScratchPool(t) {
  const dir = await mkdtemp(join(tmpdir(), 'mendfs-test-'));
  await createPool(join(dir, 'pool'), { shape: Shape.parse('3') });
  const pool = await openPool(join(dir, 'pool'));
  t.teardown(() => pool.close().finally(() => rm(dir, { recursive: true, force: true })));
  return pool;
}
