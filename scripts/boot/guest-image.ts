/** A Debian 12 root with Linux 6.1 and systemd, and with no Node and no compiler. */
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { cp, mkdir, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { CACHE } from '../lib/paths.js';
import { withScratch } from '../lib/script.js';

const PACKAGES = [
  ...['linux-image-amd64', 'systemd-sysv', 'udev', 'dbus', 'e2fsprogs', 'procps'],
  ...['fuse3', 'libfuse2', 'man-db', 'nfs-kernel-server'],
];

/** A small initramfs saves much of an emulated boot's time. */
const SHRINK_INITRAMFS = `cd "$1" && mkdir -p etc/initramfs-tools/conf.d usr/share/initramfs-tools/modules.d &&
  echo MODULES=list >etc/initramfs-tools/conf.d/small &&
  printf '%s\\n' virtio_pci virtio_blk ext4 crc32c_generic >usr/share/initramfs-tools/modules.d/small`;

const RECIPE = [
  '--variant=minbase',
  `--include=${PACKAGES.join(',')}`,
  `--essential-hook=${SHRINK_INITRAMFS}`,
  '--customize-hook=: >"$1/etc/resolv.conf"; echo "127.0.0.1 localhost" >"$1/etc/hosts"',
  '--customize-hook=echo localhost >"$1/etc/hostname"',
  'bookworm',
];

export interface GuestImage {
  kernel: string;
  initrd: string;
  root: string;
}

/** Makes the image in the cache, unless one of this recipe is there. */
export async function cachedGuestImage(): Promise<GuestImage> {
  const key = createHash('sha256').update(RECIPE.join('\0')).digest('hex').slice(0, 12);
  const dir = join(CACHE, `guest-${key}`);
  if (existsSync(dir)) return imageIn(dir);

  console.error('Making a Debian root for the guest. This can take five minutes, once.');
  await mkdir(CACHE, { recursive: true });
  await withScratch(async (cwd) => {
    const tree = join(cwd, 'tree');
    const image = imageIn(join(cwd, 'image'));
    await mkdir(tree);
    await execa({ cwd })`mmdebstrap --quiet ${RECIPE} root.tar`;
    await execa({ cwd })`tar --extract --numeric-owner --file root.tar --directory ${tree}`;
    await cp(join(tree, 'vmlinuz'), image.kernel, { dereference: true });
    await cp(join(tree, 'initrd.img'), image.initrd, { dereference: true });
    await execa`mkfs.ext4 -q -d ${tree} ${image.root} 3G`;
    await rename(join(cwd, 'image'), dir);
  }, CACHE);
  return imageIn(dir);
}

function imageIn(dir: string): GuestImage {
  return {
    kernel: join(dir, 'vmlinuz'),
    initrd: join(dir, 'initrd.img'),
    root: join(dir, 'root.img'),
  };
}
