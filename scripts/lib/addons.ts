/** Builds native code against the headers of a given Node. */
import { existsSync } from 'node:fs';
import { cp, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { readManifest } from './manifest.js';
import { type NodeRuntime, environmentOf } from './node-runtime.js';
import { withScratch } from './script.js';

/** Where better-sqlite3 looks for its addon, within its own folder. */
export const SQLITE_ADDON = 'build/Release/better_sqlite3.node';

/** Builds the binding.gyp in `dir`. npm puts node-gyp on the PATH of its scripts. */
export async function buildAddons(node: NodeRuntime, dir: string): Promise<void> {
  const options = { cwd: dir, env: environmentOf(node) };
  await execa(options)`node-gyp rebuild --release --jobs=max --loglevel=error`;
}

/** Returns the path of the addon for the better-sqlite3 in `packageDir`. It is built once. */
export async function cachedSqliteAddon(node: NodeRuntime, packageDir: string): Promise<string> {
  const cached = join(node.dir, `better-sqlite3-${readManifest(packageDir).version}.node`);
  if (existsSync(cached)) return cached;

  console.error(`Building SQLite for Node ${node.version}. This can take a few minutes, once.`);
  await withScratch(async (scratch) => {
    await cp(packageDir, scratch, { recursive: true });
    await buildAddons(node, scratch);
    await rename(join(scratch, SQLITE_ADDON), cached);
  }, node.dir);
  return cached;
}
