import t from 'tap';
import { groupOption, namedDisks } from '../../dist/cli/arguments.js';
import { parseMountOptions } from '../../dist/cli/mount-options.js';
import { parseDuration } from '../../dist/base/duration.js';
import { maintenanceSchedule } from '../../dist/daemon/settings.js';
import { contextOptions } from '../../dist/fuse/mount-flags.js';

t.test('groups', async (t) => {
  const groups = (...values) => values.reduce((all, one) => groupOption().parseArg(one, all), []);
  t.strictSame(namedDisks(['/z', '/b'], groups('one=/a,/b', 'two=/c\\,d=e')), [
    { path: '/z' },
    { path: '/b', group: 'one' },
    { path: '/a', group: 'one' },
    { path: '/c,d=e', group: 'two' },
  ]);
  for (const bad of ['one', '=/a', 'one=', 'one=/a,']) t.throws(() => groups(bad), bad);
  t.throws(() => namedDisks([], groups('one=/a', 'two=/a')), /names \/a twice/);
});

t.test('mount options', async (t) => {
  t.strictSame(parseMountOptions(['defaults,nofail,_netdev,x-systemd.after=a.mount']), {});
  t.strictSame(parseMountOptions(['ro,suid,on-event=/a\\,b=c', 'rw,driver=fuse-native']), {
    readOnly: false,
    suid: true,
    onEvent: '/a,b=c',
    driver: 'fuse-native',
  });
  t.strictSame(parseMountOptions(['context="u:r:t:s0:c1,c2",noatime,rootcontext=u:r:t:s0']), {
    context: 'u:r:t:s0:c1,c2',
    atime: 'noatime',
    rootcontext: 'u:r:t:s0',
  });
  t.strictSame(contextOptions({ defcontext: 'u:r:t:s0:c1,c2' }), ['defcontext="u:r:t:s0:c1,c2"']);
  t.throws(() => parseMountOptions(['context=a"\\,allow_other']), { code: 'usage' });
  for (const bad of ['rox', 'ro=1', 'http', 'http=', 'driver=other', 'constructor', 'remount']) {
    t.throws(() => parseMountOptions([bad]), { code: 'usage' }, bad);
  }
});

t.test('lengths of time', async (t) => {
  t.strictSame(['0', '250ms', '90s', '1.5h', '2w', 'never'].map(parseDuration), [
    0,
    250,
    90_000,
    5_400_000,
    1_209_600_000,
    null,
  ]);
  for (const bad of ['', '10', '-1s', '1y', 'm', '1e9s']) {
    t.throws(() => parseDuration(bad), { code: 'bad-duration' }, bad);
  }
  t.strictSame(maintenanceSchedule({}), { rebuildAfterMs: 600_000, scrubEveryMs: 2_592_000_000 });
  t.throws(() => maintenanceSchedule({ scrubEvery: '0' }), { code: 'bad-duration' });
});
