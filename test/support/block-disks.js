// Disks with real filesystems on loop devices. Each lies in a mount area: see mount.js.
import { mkdir, readFile, truncate, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { mountTmpfs, run, waitFor } from './mount.js';

/** The smallest size that mkfs.xfs accepts. The images are sparse. */
const IMAGE_BYTES = 320 * 2 ** 20;

const MKFS = {
  ext4: 'mkfs.ext4 -q -F -b 4096 -E lazy_itable_init=0,lazy_journal_init=1',
  xfs: 'mkfs.xfs -q',
  btrfs: 'mkfs.btrfs -q',
  'ntfs-3g': 'mkfs.ntfs -q -F -Q',
};
export const MKFS_PROGRAMS = ['losetup', ...Object.values(MKFS).map((each) => each.split(' ')[0])];

/** Shuts a filesystem down as a dying device would: FS_IOC_SHUTDOWN, with no flush of the log. */
const SHUT_DOWN = `
import fcntl, os, struct, sys
fcntl.ioctl(os.open(sys.argv[1], os.O_RDONLY), 0x8004587d, struct.pack('I', 2))`;

async function makeImage(path, type, { sizeBytes = IMAGE_BYTES, mkfsArgs = [] } = {}) {
  await writeFile(path, '');
  await truncate(path, sizeBytes);
  await run`${MKFS[type].split(' ')} ${mkfsArgs} ${path}`;
}

async function attach(image, path, type, { loopArgs = [], mountOptions = 'defaults' } = {}) {
  await mkdir(path, { recursive: true });
  const { stdout: device } = await run`losetup --find --show ${loopArgs} ${image}`;
  try {
    await run`mount -t ${type} -o ${mountOptions} ${device} ${path}`;
  } finally {
    // On a mounted device this takes effect at the unmount, so no teardown can forget it.
    await run`losetup --detach ${device}`;
  }
  return {
    path,
    device,
    shutDown: () => run`python3 -c ${SHUT_DOWN} ${path}`,
    /** Reports an error to ext4, which does as its `errors=` option says. */
    reportError: () => writeFile(`/sys/fs/ext4/${basename(device)}/trigger_fs_error`, 'a test'),
    /** Shrinks the device to nothing, as unplugging does. The filesystem is not told. */
    async unplug() {
      await truncate(image, 0);
      await run`losetup --set-capacity ${device}`;
    },
  };
}

/** A new filesystem, mounted at `path`. */
export async function loopDisk(path, type = 'ext4', options = {}) {
  const image = `${path}-${options.name ?? 'first'}.img`;
  await makeImage(image, type, options);
  return attach(image, path, type, options);
}

export async function loopDisks(root, types, options) {
  const disks = [];
  for (const type of types) {
    disks.push(await loopDisk(join(root, `${type}-${disks.length}`), type, options));
  }
  return disks;
}

/** Compiles a C file of this folder into `root`. */
export async function compile(root, name, ...flags) {
  const output = join(root, name);
  const source = fileURLToPath(new URL(`${name}.c`, import.meta.url));
  await run`cc -O2 ${source} -o ${output} ${flags}`;
  return output;
}

/** Disks on the model of spinning disks in spindles.c, with a filesystem of each type given. */
export async function spinningDisks(root, types, options) {
  const images = await mountTmpfs(join(root, 'images'), '8g');
  for (const [at, type] of types.entries()) await makeImage(join(images, `${at}`), type, options);
  const { stdout: flags } = await run`pkg-config --cflags --libs fuse3`;
  const program = await compile(root, 'spindles', ...flags.trim().split(/\s+/));
  const model = join(root, 'model');
  await mkdir(model);
  await run({ stdio: 'ignore' })`${program} ${images} ${model}`;

  const disks = [];
  for (const [at, type] of types.entries()) {
    const settings = { loopArgs: ['--direct-io=on'], mountOptions: 'noatime' };
    disks.push(await attach(join(model, `${at}`), join(root, `disk-${at}`), type, settings));
  }
  const stats = async () => (await readFile(join(model, 'stats'), 'utf8')).trim();
  return {
    disks,
    paths: disks.map(({ path }) => path),
    /** How often each disk has been woken. */
    wakes: async () => (await stats()).split('\n').map((line) => Number(line.split(' ')[4])),
    /** Waits until no disk has worked for as long as the shortest standby timer of a drive. */
    async untilIdle() {
      const isStill = async () => {
        await run`sync -f ${disks.map(({ path }) => path)}`.catch(() => undefined);
        const before = await stats();
        await delay(5000);
        return before === (await stats());
      };
      await waitFor('the disks to rest', isStill, 120_000);
    },
    /** Spins disks down at once. Each will take the seconds given for it to wake. */
    async sleep(seconds) {
      for (const [at, each] of seconds.entries()) {
        if (each) await writeFile(join(model, 'sleep'), `${at} ${each}\n`);
      }
    },
  };
}
