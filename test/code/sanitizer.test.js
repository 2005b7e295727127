// Runs the addons under AddressSanitizer and UndefinedBehaviorSanitizer.
// For a long run: MENDFS_SEED=random MENDFS_RUNS=20 node test/code/sanitizer.test.js
import { cpSync, readFileSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import t from 'tap';
import { COMMAND_ENV, scratchDir } from '../support/cli.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const { stdout: runtime } = await execa('cc', ['-print-file-name=libasan.so']);
const skip = !isAbsolute(runtime) && !process.env.CI && 'the C compiler has no libasan';

/** Builds a copy of an addon's sources, against the Node headers that node-gyp used. */
async function build(dir, target) {
  const gypConfig = readFileSync(here('../../native-bindings/build/config.gypi'), 'utf8');
  const { nodedir } = JSON.parse(gypConfig.replace(/^#.*/gm, '')).variables;
  await execa({ cwd: dir })('cc', [
    ...['-shared', '-fPIC', '-g', '-O1', '-std=c11', '-D_GNU_SOURCE', '-o', `${target}.node`],
    ...['-fsanitize=address,undefined,float-cast-overflow', '-fno-sanitize-recover=all'],
    `-I${join(nodedir, 'include/node')}`,
    ...readdirSync(dir).filter((name) => name.endsWith('.c')),
  ]);
}

function runSanitized(args, cwd) {
  const env = { ...COMMAND_ENV, LD_PRELOAD: runtime, ASAN_OPTIONS: 'detect_leaks=0' };
  return execa(process.execPath, args, { reject: false, all: true, env, cwd });
}

async function fuzz(t, edit = (source) => source) {
  const dir = scratchDir(t);
  cpSync(here('../../native-bindings/codec'), dir, { recursive: true });
  writeFileSync(join(dir, 'addon.c'), edit(readFileSync(join(dir, 'addon.c'), 'utf8')));
  await build(dir, 'codec');
  return runSanitized([here('fuzz-addon.js'), join(dir, 'codec.node')]);
}

t.test('no arguments make the addon touch what is not its own', { skip, timeout: 0 }, async (t) => {
  const { exitCode, all } = await fuzz(t);
  t.equal(exitCode, 0, 'the fuzzer ends cleanly', { output: all });
  t.match(all, /^ok \d+ - encodeStripes \(\d+ cases\)/m);
});

t.test('with one length check taken out, the fuzzer finds it', { skip }, async (t) => {
  const { all } = await fuzz(t, (source) => source.replace('data.length ==', 'true || 0 =='));
  t.match(all, /AddressSanitizer|runtime error/);
});

t.test("the system addon's own tests pass under the sanitizers", { skip }, async (t) => {
  const top = scratchDir(t);
  const built = join(top, 'native-bindings/build/Release');
  cpSync(here('../../native-bindings/system'), built, { recursive: true });
  await build(built, 'system');
  for (const path of ['package.json', 'dist/base', 'test/base', 'test/support/property.js']) {
    cpSync(here(`../../${path}`), join(top, path), { recursive: true });
  }
  symlinkSync(here('../../node_modules'), join(top, 'node_modules'));
  const { exitCode, all } = await runSanitized(['test/base/system.test.js'], top);
  t.equal(exitCode, 0, 'they end cleanly', { output: all });
});
