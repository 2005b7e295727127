/** Turns a tree of files into a .deb. */
import { createHash } from 'node:crypto';
import { chmod, cp, mkdir, readFile, readdir, writeFile } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { execa } from 'execa';
import { PROJECT } from '../lib/paths.js';
import type { Release } from './release.js';

export const DEBIAN_FILES = join(PROJECT, 'scripts/package/debian');

const PROGRAMS = /^usr\/s?bin\/|\/node$/;
const MACHINE_CODE = /[/.]node$/;

export async function buildArchive(root: string, release: Release, output: string): Promise<void> {
  await cp(
    join(DEBIAN_FILES, 'lintian-overrides'),
    join(root, 'usr/share/lintian/overrides/mendfs'),
  );
  const files = await listFiles(root);
  const binaries = files.filter((path) => MACHINE_CODE.test(path)).map((path) => join(root, path));
  await execa`strip --strip-unneeded --remove-section=.comment ${binaries}`;

  const sums = [];
  let installedKiB = 0;
  for (const path of files) {
    await chmod(join(root, path), PROGRAMS.test(path) ? 0o755 : 0o644);
    const bytes = await readFile(join(root, path));
    sums.push(`${createHash('md5').update(bytes).digest('hex')}  ${path}\n`);
    installedKiB += Math.ceil(bytes.length / 1024);
  }

  const fields = [
    `Version: ${release.version}`,
    `Architecture: ${release.architecture}`,
    `Maintainer: ${release.maintainer}`,
    `Installed-Size: ${installedKiB}`,
    `Depends: fuse3, mount, ${await libraryDependencies(binaries, dirname(root))}`,
  ];
  const control = await readFile(join(DEBIAN_FILES, 'control'), 'utf8');
  await mkdir(join(root, 'DEBIAN'));
  await writeFile(join(root, 'DEBIAN/control'), `${control}${fields.join('\n')}\n`);
  await writeFile(join(root, 'DEBIAN/md5sums'), sums.join(''));
  const functions = await readFile(join(DEBIAN_FILES, 'functions.sh'), 'utf8');
  for (const name of ['postinst', 'postrm']) {
    const body = await readFile(join(DEBIAN_FILES, `${name}.sh`), 'utf8');
    const script = `#!/bin/sh\nset -e\n\n${functions}\n${body}`;
    await writeFile(join(root, 'DEBIAN', name), script, { mode: 0o755 });
  }

  const env = { SOURCE_DATE_EPOCH: String(release.date.getTime() / 1000) };
  await execa({ env })`dpkg-deb --build --root-owner-group ${root} ${output}`;
}

async function listFiles(root: string): Promise<string[]> {
  const entries = await readdir(root, { recursive: true, withFileTypes: true });
  return entries
    .filter((entry) => entry.isFile())
    .map((entry) => relative(root, join(entry.parentPath, entry.name)))
    .sort();
}

/** Asks dpkg which packages the binaries link to. Only an optional driver needs libfuse2. */
async function libraryDependencies(binaries: string[], scratch: string): Promise<string> {
  // dpkg-shlibdeps insists on a debian/control, though it may be empty.
  await mkdir(join(scratch, 'debian'));
  await writeFile(join(scratch, 'debian/control'), '');
  const needed = binaries.filter((path) => !path.includes('/node_modules/fuse-native/'));
  const { stdout } = await execa({ cwd: scratch })`dpkg-shlibdeps -O ${needed}`;
  return stdout.replace('shlibs:Depends=', '');
}
