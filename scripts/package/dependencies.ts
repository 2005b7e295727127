/** Chooses the npm packages that mendfs loads, and copies the files that it can load of each. */
import { existsSync } from 'node:fs';
import { cp, readdir } from 'node:fs/promises';
import { dirname, join, normalize, relative } from 'node:path';
import { execa } from 'execa';
import { SQLITE_ADDON, cachedSqliteAddon } from '../lib/addons.js';
import { readManifest } from '../lib/manifest.js';
import type { NodeRuntime } from '../lib/node-runtime.js';
import { PROJECT } from '../lib/paths.js';

/** These serve only to build, or only on other systems. */
const NEVER_LOADED = new Set([
  'prebuild-install',
  'napi-macros',
  'fuse-shared-library-darwin',
  'fuse-shared-library-linux-arm',
  ...(process.arch === 'x64' ? [] : ['fuse-native']),
]);
const LOADABLE = /\.([cm]?js|json)$/;
const NOT_LIBRARY = /^(node_modules|tests?|specs|examples?|deps)(\/|\.js$)/;
/** This addon uses Node-API, so it suits any Node. It links to the system's libfuse2. */
const FUSE_NATIVE_ADDON = 'prebuilds/linux-x64/node.napi.node';

/**
 * Installs what package-lock.json names into `scratch`, and copies what is needed of it into
 * `programDir`. Returns the folder of each whole package, where its licence can be read.
 */
export async function copyDependencies(
  node: NodeRuntime,
  scratch: string,
  programDir: string,
): Promise<string[]> {
  for (const name of ['package.json', 'package-lock.json']) {
    await cp(join(PROJECT, name), join(scratch, name));
  }
  await execa({ cwd: scratch })`npm ci --omit=dev --ignore-scripts --prefer-offline --no-audit`;

  const packageDirs = [...dependenciesOf(scratch, new Set())].sort();
  for (const source of packageDirs) {
    const target = join(programDir, relative(scratch, source));
    const { bin = {} } = readManifest(source);
    const commands = (typeof bin === 'string' ? [bin] : Object.values(bin)).map(normalize);
    for (const file of await readdir(source, { recursive: true, withFileTypes: true })) {
      const path = relative(source, join(file.parentPath, file.name));
      if (!file.isFile() || NOT_LIBRARY.test(path) || commands.includes(path)) continue;
      if (LOADABLE.test(path)) await cp(join(source, path), join(target, path));
    }
    if (existsSync(join(source, 'binding.gyp'))) await copyAddon(node, source, target);
  }
  return packageDirs;
}

function dependenciesOf(packageDir: string, found: Set<string>): Set<string> {
  const { dependencies, optionalDependencies } = readManifest(packageDir);
  for (const name of Object.keys({ ...dependencies, ...optionalDependencies })) {
    if (NEVER_LOADED.has(name)) continue;
    const dir = locate(name, packageDir);
    if (!found.has(dir)) dependenciesOf(dir, found.add(dir));
  }
  return found;
}

/** Finds a package as Node does, in the nearest node_modules. */
function locate(name: string, from: string): string {
  const dir = join(from, 'node_modules', name);
  if (existsSync(dir)) return dir;
  if (from === '/') throw new Error(`npm did not install ${name}.`);
  return locate(name, dirname(from));
}

async function copyAddon(node: NodeRuntime, source: string, target: string): Promise<void> {
  const { name } = readManifest(source);
  if (name === 'better-sqlite3') {
    await cp(await cachedSqliteAddon(node, source), join(target, SQLITE_ADDON));
  } else if (name === 'fuse-native') {
    await cp(join(source, FUSE_NATIVE_ADDON), join(target, FUSE_NATIVE_ADDON));
  } else {
    throw new Error(`${name} has native code. Add it to scripts/package/dependencies.ts.`);
  }
}
