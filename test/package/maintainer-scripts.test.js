// The package's own scripts, run under DPKG_ROOT. `npm run test:boot` runs them through dpkg.
import { once } from 'node:events';
import { copyFile, mkdir, readFile, readdir, realpath, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import t from 'tap';

const source = (name) =>
  readFile(new URL(`../../scripts/package/debian/${name}.sh`, import.meta.url), 'utf8');

async function fakeSystem(t) {
  const root = t.testdir();
  const home = join(root, 'usr/lib/mendfs');
  const program = join(home, 'program');
  const runScript = async (name, action) => {
    const script = `${await source('functions')}${await source(name)}`;
    return (await execa({ env: { DPKG_ROOT: root } })`sh -ec ${script} ${name} ${action}`).stdout;
  };
  const deleteProgram = () => rm(program, { recursive: true, force: true });
  return {
    home,
    async install(version) {
      await deleteProgram();
      await mkdir(program, { recursive: true });
      await copyFile('/bin/cat', join(program, 'node'));
      await writeFile(join(program, 'version'), version);
      return runScript('postinst', 'configure');
    },
    async remove(action) {
      await deleteProgram();
      return runScript('postrm', action);
    },
    /** Starts a process from the current copy, which runs until `stop`. */
    async startDaemon() {
      const copy = await realpath(join(home, 'current'));
      const daemon = execa(join(copy, 'node'));
      const stop = () => (daemon.stdin.end(), daemon);
      t.teardown(stop);
      await once(daemon, 'spawn');
      return { copy, stop };
    },
  };
}

const versionIn = (dir) => readFile(join(dir, 'version'), 'utf8');

t.test('an upgrade keeps the files of a running daemon, until it has ended', async (t) => {
  const system = await fakeSystem(t);
  t.equal(await system.install('1'), '');
  const daemon = await system.startDaemon();

  t.match(await system.install('2'), /keep the earlier mendfs/);
  t.equal(await versionIn(join(system.home, 'current')), '2');
  t.equal(await versionIn(daemon.copy), '1');

  await daemon.stop();
  t.equal(await system.install('3'), '');
  t.match((await readdir(system.home)).sort().join(), /^copy\.\w+,current,program$/);
});

t.test('so does a removal, and a later purge leaves nothing', async (t) => {
  const system = await fakeSystem(t);
  await system.install('1');
  const daemon = await system.startDaemon();

  t.match(await system.remove('remove'), /still mounted/);
  t.equal(await versionIn(daemon.copy), '1');

  await daemon.stop();
  t.equal(await system.remove('purge'), '');
  await t.rejects(readdir(system.home), { code: 'ENOENT' });
});
