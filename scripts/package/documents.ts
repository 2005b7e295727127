/** Writes /usr/share/doc/mendfs: the manual, the changelog and the licences. */
import { cp, mkdir, readFile, readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { readManifest } from '../lib/manifest.js';
import type { NodeRuntime } from '../lib/node-runtime.js';
import { PROJECT } from '../lib/paths.js';
import type { Release } from './release.js';

export async function writeManual(docDir: string, release: Release): Promise<void> {
  for (const name of ['README.md', 'docs']) {
    await cp(join(PROJECT, name), join(docDir, name), { recursive: true });
  }
  const changelog = `mendfs (${release.version}) unstable; urgency=medium

  * Built from commit ${release.commit}.

 -- ${release.maintainer}  ${release.date.toUTCString().replace('GMT', '+0000')}
`;
  await writeFile(join(docDir, 'changelog'), changelog);
  await execa`gzip -9 --no-name ${join(docDir, 'changelog')}`;
}

/** Copies the licence of Node and of each npm package, and lists them in the copyright file. */
export async function writeLicences(
  docDir: string,
  node: NodeRuntime,
  packageDirs: string[],
): Promise<void> {
  await mkdir(join(docDir, 'third-party'), { recursive: true });
  await cp(join(node.dir, 'LICENSE'), join(docDir, 'third-party/node.txt'));
  const lines = [`Node.js ${node.version}: MIT, and others for its parts; third-party/node.txt`];

  for (const dir of packageDirs) {
    const { name, version, license } = readManifest(dir);
    if (license === undefined) throw new Error(`${name} states no licence.`);
    const copy = `third-party/${name.replace('@', '').replace('/', '-')}-${version}.txt`;
    await writeFile(join(docDir, copy), await licenceText(dir));
    lines.push(`${name} ${version}: ${license}; ${copy}`);
  }

  const copyright = `${await readFile(join(PROJECT, 'LICENSE'), 'utf8')}
The package also holds the works below, whose terms are in the files named.
SQLite, which is part of better-sqlite3, is in the public domain.
Debian keeps the Apache License in /usr/share/common-licenses/Apache-2.0.

${lines.join('\n')}
`;
  await writeFile(join(docDir, 'copyright'), copyright);
}

/** Reads a package's licence file or, where it has none, that section of its README. */
async function licenceText(packageDir: string): Promise<string> {
  const names = await readdir(packageDir);
  const read = async (pattern: RegExp) => {
    const name = names.find((name) => pattern.test(name));
    return name === undefined ? undefined : readFile(join(packageDir, name), 'utf8');
  };
  const text =
    (await read(/^licen[cs]e/i)) ?? (await read(/^readme/i))?.match(/^(#+ )?licen[cs]e$.*/ims)?.[0];
  if (text === undefined) throw new Error(`${packageDir} holds no licence.`);
  return text;
}
