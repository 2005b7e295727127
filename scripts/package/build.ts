import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { NODE_RELEASES, fetchNode } from '../lib/node-runtime.js';
import { PROJECT } from '../lib/paths.js';
import { requireDebianPackages, withScratch } from '../lib/script.js';
import { buildArchive } from './archive.js';
import { copyDependencies } from './dependencies.js';
import { writeLicences, writeManual } from './documents.js';
import { buildProgram } from './program.js';
import { describeRelease } from './release.js';
import { writeSystemFiles } from './system-files.js';

/** Where the package holds Node and mendfs. debian/functions.sh says how they are run. */
export const PROGRAM_DIR = 'usr/lib/mendfs/program';

/** Builds the .deb of the working tree into build/, and returns its path. */
export async function buildPackage(): Promise<string> {
  await requireDebianPackages(['dpkg-dev', 'g++', 'git', 'make']);
  // The package's folders must be readable by all, whatever the builder's umask is.
  process.umask(0o022);
  const release = await describeRelease();
  const node = await fetchNode(NODE_RELEASES[24]);
  const output = join(PROJECT, 'build', `mendfs_${release.version}_${release.architecture}.deb`);

  await withScratch(async (scratch) => {
    const root = join(scratch, 'root');
    const programDir = join(root, PROGRAM_DIR);
    const docDir = join(root, 'usr/share/doc/mendfs');
    await mkdir(programDir, { recursive: true });

    console.error(`Building mendfs for Node ${node.version}.`);
    await buildProgram(node, scratch, programDir);
    const packageDirs = await copyDependencies(node, scratch, programDir);
    await writeManual(docDir, release);
    await writeLicences(docDir, node, packageDirs);
    await writeSystemFiles(root, programDir);
    console.error('Packing.');
    await buildArchive(root, release, output);
  });
  return output;
}
