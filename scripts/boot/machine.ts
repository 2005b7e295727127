/** The disk images of the virtual machine, which last from boot to boot. */
import { cp, mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { PROJECT } from '../lib/paths.js';
import { PROGRAM_DIR } from '../package/build.js';
import type { GuestImage } from './guest-image.js';

export const DISK_COUNT = 12;

export interface Machine extends GuestImage {
  /** Empty ext4 filesystems, labelled disk0 and onward. */
  poolDisks: string[];
  /** Labelled `tools`. It holds mendfs.deb, upgrade.deb and file-handle. */
  toolsDisk: string;
}

export async function makeMachine(image: GuestImage, deb: string, dir: string): Promise<Machine> {
  const root = join(dir, 'root.img');
  await execa`cp --sparse=always ${image.root} ${root}`;

  const poolDisks = Array.from({ length: DISK_COUNT }, (_, n) => join(dir, `disk${n}.img`));
  for (const [n, path] of poolDisks.entries()) {
    await execa`mkfs.ext4 -q -L disk${n} -E lazy_itable_init=0 ${path} 2G`;
  }

  const tools = join(dir, 'tools');
  const toolsDisk = `${tools}.img`;
  await mkdir(tools);
  await cp(deb, join(tools, 'mendfs.deb'));
  await makeUpgrade(deb, join(dir, 'unpacked'), join(tools, 'upgrade.deb'));
  const source = join(PROJECT, 'test/boot/file-handle.c');
  await execa`cc -static -Wall -Werror -o ${join(tools, 'file-handle')} ${source}`;
  await execa`mkfs.ext4 -q -L tools -d ${tools} ${toolsDisk} 512M`;
  return { ...image, root, poolDisks, toolsDisk };
}

/**
 * Makes a later version of the package, in which every module has moved. A daemon of the earlier
 * one would fail at its next import or child process, if the upgrade took its files away.
 */
async function makeUpgrade(deb: string, tree: string, output: string): Promise<void> {
  const edit = async (path: string, from: RegExp, to: string) => {
    const text = await readFile(join(tree, path), 'utf8');
    if (!from.test(text)) throw new Error(`${path} in the package has no match for ${from}.`);
    await writeFile(join(tree, path), text.replace(from, to));
  };
  await execa`dpkg-deb --raw-extract ${deb} ${tree}`;
  await rename(join(tree, PROGRAM_DIR, 'dist'), join(tree, PROGRAM_DIR, 'moved'));
  await edit(`${PROGRAM_DIR}/bin/mendfs.cjs`, /\.\.\/dist\//g, '../moved/');
  await edit(`${PROGRAM_DIR}/package.json`, /("version": "[^"]+)/, '$1+upgrade');
  await edit('DEBIAN/control', /^Version: .*/m, '$&+upgrade');
  await execa`dpkg-deb --build --root-owner-group -Znone ${tree} ${output}`;
}
