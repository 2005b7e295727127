import { join } from 'node:path';
import t from 'tap';
import { errorCode, errorMessage } from '../../dist/base/errors.js';
import { causeOf } from '../../dist/disk/error-cause.js';
import { directoriesOf } from '../../dist/disk/directory/directory-backend.js';
import {
  devicesUnder,
  findMount,
  isDeviceGone,
  isRemote,
  spaceIdOf,
} from '../../dist/disk/directory/host-mount.js';
import { compile } from '../support/block-disks.js';
import { mountArea, needs, run } from '../support/mount.js';
import { folderDisks } from '../support/real-disks.js';

const MOUNTINFO = `
20 1 8:1 / / rw - ext4 /dev/sda1 rw
21 20 0:30 /a /mnt/my\\040disk rw shared:4 master:1 - btrfs /dev/sdb rw,subvol=/a
22 20 0:31 / /mnt/tank/a rw - zfs tank/a rw
23 20 0:32 / /mnt/tank/b rw - zfs tank/b rw
24 20 8:33 / /mnt/twice rw - xfs /dev/sdc1 rw
25 24 0:33 / /mnt/twice rw - fuse.sshfs me@host:/ rw
`;

t.test('a path is matched with its mount', async (t) => {
  const at = (path) => findMount(MOUNTINFO, path);
  t.strictSame(at('/mnt/my disk/pool'), {
    dir: '/mnt/my disk',
    type: 'btrfs',
    source: '/dev/sdb',
    device: '0:30',
  });
  t.equal(at('/mnt/my diskette').dir, '/');
  t.ok(isRemote(at('/mnt/twice')), 'the later of two mounts on one folder');
  t.equal(spaceIdOf(at('/mnt/tank/a')), spaceIdOf(at('/mnt/tank/b')), 'datasets share their pool');
});

t.test('a device is gone when sysfs says so', async (t) => {
  const drive = (state) => ({
    size: '100\n',
    device: { state },
    part: { size: '50\n', partition: '1' },
  });
  const sys = t.testdir({
    devices: {
      well: drive('running\n'),
      off: drive('offline\n'),
      mapped: { size: '40\n', slaves: { sdb1: t.fixture('symlink', '../../off/part') } },
    },
    dev: {
      block: {
        '8:1': t.fixture('symlink', '../../devices/well/part'),
        '253:0': t.fixture('symlink', '../../devices/mapped'),
        '8:17': t.fixture('symlink', '../../devices/off/part'),
      },
    },
  });
  const isGone = (device, root = sys) =>
    devicesUnder({ type: 'ext4', source: '/dev/sdx1', device }, root).map(isDeviceGone);
  t.strictSame(
    ['8:1', '8:17', '8:33'].flatMap((device) => isGone(device)),
    [false, true, true],
  );
  t.strictSame(isGone('253:0'), [true], 'under LUKS or LVM too');
  t.strictSame(isGone('8:1', join(sys, 'absent')), [], 'with no sysfs, nothing can be told');
});

t.test('an errno that Node cannot name is still known', async (t) => {
  for (const code of ['Unknown system error -122', 'UNKNOWN']) {
    const error = Object.assign(new Error(`${code}: ${code}, write`), { code, errno: -122 });
    t.equal(causeOf(error), 'no-room');
    t.equal(errorMessage(error), 'EDQUOT: the quota is used up, write');
  }
  for (let errno = 1; errno <= 133; errno++) {
    const error = { code: 'UNKNOWN', errno: -errno };
    if (!/^E[A-Z0-9]+$/.test(errorCode(error))) t.fail(`errno ${errno} has no name`);
  }
  t.equal(causeOf({ code: 'UNKNOWN', errno: -117 }), 'disk');
  t.equal(causeOf(new RangeError('Array buffer allocation failed')), 'ours');
});

t.test('room is counted in f_frsize', needs({ programs: ['cc', 'pkg-config'] }), async (t) => {
  const root = await mountArea(t);
  const [dir] = await folderDisks(root, 1);
  const { stdout: flags } = await run`pkg-config --cflags --libs fuse3`;
  await run({
    stdio: 'ignore',
  })`${await compile(root, 'fragments', ...flags.trim().split(/\s+/))} ${dir}`;
  const backend = (await directoriesOf(root))(dir);
  t.match(await backend.space(), { sizeBytes: 2 ** 30, freeBytes: 2 ** 29 });
});
