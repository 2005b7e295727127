// Builds a copy of the working tree for other versions of Node, and runs the tests on each.
//
//   npm run test:node                                     all tests, on Node 22 and on 24
//   npm run test:node -- --node 24 test/e2e/demo.test.js  these files, on this version
import { existsSync } from 'node:fs';
import { chmod, cp } from 'node:fs/promises';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { execa } from 'execa';
import { SQLITE_ADDON, cachedSqliteAddon } from './lib/addons.js';
import { NODE_RELEASES, type NodeRuntime, environmentOf, fetchNode } from './lib/node-runtime.js';
import { PROJECT } from './lib/paths.js';
import { runScript, withScratch } from './lib/script.js';

const SQLITE = 'node_modules/better-sqlite3';

interface Counts {
  passed: number;
  failed: number;
}

await runScript(async () => {
  const releases = new Map(Object.entries(NODE_RELEASES));
  const { values, positionals: testFiles } = parseArgs({
    options: { node: { type: 'string', multiple: true, default: [...releases.keys()] } },
    allowPositionals: true,
  });
  const chosen = values.node.map((major) => {
    const release = releases.get(major);
    if (release) return release;
    throw new Error(`--node takes ${[...releases.keys()].join(' or ')}, not ${major}.`);
  });

  const total = { passed: 0, failed: 0 };
  for (const release of chosen) {
    console.log(`== Node ${release.version}`);
    const node = await fetchNode(release);
    const { passed, failed } = await withScratch((scratch) => testOn(node, scratch, testFiles));
    total.passed += passed;
    total.failed += failed;
  }
  console.log(`== In all\n${total.passed} passed, ${total.failed} failed`);
  process.exitCode = total.failed === 0 ? 0 : 1;
});

async function testOn(cached: NodeRuntime, scratch: string, testFiles: string[]): Promise<Counts> {
  // Some tests run as other users, who may not be able to reach the cache.
  await chmod(scratch, 0o755);
  const node = { ...cached, dir: join(scratch, 'node') };
  await execa`cp --archive ${cached.dir} ${node.dir}`;

  const tree = join(scratch, 'mendfs');
  await copyWorkingTree(tree);
  await cp(
    await cachedSqliteAddon(cached, join(PROJECT, SQLITE)),
    join(tree, SQLITE, SQLITE_ADDON),
  );

  const { stdout, exitCode } = await execa('npm', ['test', '--', '--no-lint', ...testFiles], {
    cwd: tree,
    env: environmentOf(node),
    stdio: ['ignore', ['inherit', 'pipe'], 'inherit'],
    reject: false,
  });
  const [, passed = 0, failed = 0] = /(\d+) passed, (\d+) failed$/.exec(stdout) ?? [];
  return { passed: Number(passed), failed: Math.max(Number(failed), Number(exitCode !== 0)) };
}

/** Copies node_modules and all that git does not ignore, so that nothing built comes along. */
async function copyWorkingTree(target: string): Promise<void> {
  const listing = await execa({ cwd: PROJECT })`git ls-files -z -co --exclude-standard`;
  for (const path of listing.stdout.split('\0')) {
    if (path !== '' && existsSync(join(PROJECT, path))) {
      await cp(join(PROJECT, path), join(target, path));
    }
  }
  await execa`cp --archive ${join(PROJECT, 'node_modules')} ${target}`;
}
