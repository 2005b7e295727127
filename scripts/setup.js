// Installs and builds what is missing. It is JavaScript, as it runs before there is a compiler.
//
//   node scripts/setup.js            all that mendfs needs, in a checkout (npm start)
//   node scripts/setup.js test       that and the scripts (npm test)
//   node scripts/setup.js scripts    the TypeScript of src/ and of scripts/, and nothing native
//   node scripts/setup.js prepare    the TypeScript, before npm packs it
//   node scripts/setup.js install    the native addons, once npm has unpacked them
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const readJson = (path) => JSON.parse(fs.readFileSync(path, 'utf8'));
const manifest = readJson('package.json');

/** To install from a git URL, npm first installs a temporary clone, and then packs that. */
const inTemporaryClone =
  process.env._PACOTE_NO_PREPARE_ !== undefined && /\/git-clone\w+$/.test(process.cwd());

/** Output goes to standard error, as `npm pack` prints its result on standard output. */
function run(program, ...args) {
  const { status } = spawnSync(program, args, { stdio: ['ignore', 2, 2] });
  if (status === 0) return;
  console.error(`Failed: ${program} ${args.join(' ')}`);
  console.error('mendfs builds with Node 20.20 or later, a C and C++ compiler, make and python3.');
  console.error('On Debian and Ubuntu: sudo apt install build-essential python3 fuse3');
  process.exit(1);
}

/** Runs npm on one folder, whatever the npm that runs us was told. It builds nothing. */
function unpack(...args) {
  const plain = ['--global=false', '--location=project', '--no-dry-run', '--no-audit', '--no-fund'];
  run('npm', ...args, '--ignore-scripts', ...plain);
}

function installDependencies() {
  const names = Object.keys({ ...manifest.dependencies, ...manifest.devDependencies });
  const { packages } = readJson('package-lock.json');
  const isInstalled = (dir) =>
    fs.existsSync(`${dir}/package.json`) &&
    readJson(`${dir}/package.json`).version === packages[dir]?.version;
  if (names.every((name) => isInstalled(`node_modules/${name}`))) return;
  unpack('install', '--no-save', '--include=dev', '--prefix=.');
}

function buildDependencies() {
  const works = (code) => spawnSync(process.execPath, ['--eval', code]).status === 0;
  if (!works("new (require('better-sqlite3'))(':memory:')")) {
    console.error('Building SQLite. This can take a few minutes, once.');
    run('npm', 'rebuild', 'better-sqlite3');
  }
}

function buildAddons() {
  const changedMs = (path) => fs.statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? -Infinity;
  const sources = fs
    .readdirSync('native-bindings', { recursive: true })
    .filter((name) => /^(?!build\/).*\.(c|h|gyp)$/.test(name))
    .map((name) => changedMs(join('native-bindings', name)));
  const addons = readJson('native-bindings/binding.gyp').targets.map(({ target_name: name }) =>
    changedMs(`native-bindings/build/Release/${name}.node`),
  );
  if (Math.min(...addons) > Math.max(...sources)) return;
  run('node-gyp', 'rebuild', '--directory=native-bindings', '--jobs=max', '--loglevel=error');
}

function compile() {
  run(process.execPath, 'node_modules/typescript/bin/tsc');
}

function compileScripts() {
  run(process.execPath, 'node_modules/typescript/bin/tsc', '--project', 'scripts');
}

/**
 * With --global, npm installs the temporary clone globally as well. That puts a link to the clone
 * in place of the folder in which the outer npm is unpacking our dependencies, and the clone is
 * about to be deleted. So make the folder again, and put the dependencies back.
 */
function undoGlobalLink() {
  const { npm_config_global_prefix: prefix = '/' } = process.env;
  const home = join(prefix, 'lib/node_modules', manifest.name);
  if (!inTemporaryClone || !fs.existsSync(home) || fs.realpathSync(home) !== process.cwd()) return;
  fs.unlinkSync(home);
  fs.mkdirSync(home, { recursive: true });
  // What was unpacked through the link may be partial.
  fs.rmSync('node_modules', { recursive: true, force: true });
  installDependencies();
  for (const name of ['package.json', 'package-lock.json']) fs.copyFileSync(name, join(home, name));
  unpack('ci', '--omit=dev', '--include=optional', `--prefix=${home}`);
  fs.rmSync(join(home, 'package-lock.json'));
}

const STEPS = {
  all: [installDependencies, buildDependencies, buildAddons, compile],
  test: [installDependencies, buildDependencies, buildAddons, compile, compileScripts],
  scripts: [installDependencies, compile, compileScripts],
  prepare: [undoGlobalLink, installDependencies, compile],
  install: inTemporaryClone ? [] : [buildAddons],
};
for (const step of STEPS[process.argv[2] ?? 'all']) step();
