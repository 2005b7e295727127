import { cp, mkdir, readdir, rename, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { DEBIAN_FILES } from './archive.js';

/** Adds the command, and what `mendfs system install` writes, in the places that Debian wants. */
export async function writeSystemFiles(root: string, programDir: string): Promise<void> {
  await cp(join(DEBIAN_FILES, 'mendfs'), join(root, 'usr/bin/mendfs'));
  await mkdir(join(root, 'etc/mendfs'), { recursive: true });

  const mendfs = [join(programDir, 'node'), join(programDir, 'bin/mendfs.cjs')];
  const env = { MENDFS_COMMAND: '/usr/bin/mendfs' };
  await execa({ env })`${mendfs} system install --root ${root} --prefix /usr`;
  // Since Debian 12, /sbin is a link to /usr/sbin.
  await rename(join(root, 'sbin'), join(root, 'usr/sbin'));

  const manDir = join(root, 'usr/share/man');
  await execa`gzip -9 --no-name ${join(manDir, 'man1/mendfs.1')}`;
  await mkdir(join(manDir, 'man8'));
  for (const helper of await readdir(join(root, 'usr/sbin'))) {
    await symlink('../man1/mendfs.1.gz', join(manDir, `man8/${helper}.8.gz`));
  }
}
