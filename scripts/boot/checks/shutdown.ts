import assert from 'node:assert/strict';
import type { Guest } from '../guest.js';
import type { Report } from '../report.js';
import { DISKS, POOLS } from './pools.js';

/** Powers off right after writes that nobody has synced, so that closing the pools is real work. */
export async function shutDown(report: Report, guest: Guest): Promise<void> {
  await report.check('the guest powers off', () =>
    guest.powerOff(`head -c 16M /dev/urandom >/root/unsynced
      for pool in ${POOLS.join(' ')}; do cp /root/unsynced /srv/$pool; done`),
  );
}

/** Judges the shutdown that came before this boot, by the journal and the pools' logs. */
export async function checkShutdown(report: Report, guest: Guest, disks: number): Promise<void> {
  await report.check(
    `the shutdown closed each pool, then unmounted its disks, ${disks} in all`,
    async () => {
      const journal =
        await guest.run(`journalctl --boot=-1 --output=short-unix --no-hostname _PID=1 |
      sed -n '/Stopped target multi-user/,$p' | grep -Ei 'mnt-disk|srv-|mendfs|kill'`);
      const timesOf = (pattern: RegExp) =>
        journal
          .split('\n')
          .filter((line) => pattern.test(line))
          .map((line) => parseFloat(line) * 1000);
      assert.doesNotMatch(journal, /failed|killing|timed out/i);
      assert.equal(timesOf(/Unmounted mnt-disk/).length, disks, journal);

      for (const pool of POOLS) {
        const unmounting = new RegExp(`Unmounting mnt-disk(${DISKS[pool].join('|')})\\.`);
        const firstUnmountMs = Math.min(...timesOf(unmounting));
        const log = await guest.run(`grep -E '"(Mounted|Closed) ' /var/lib/${pool}/mendfs.log`);
        const last = log
          .split('\n')
          .map((line) => JSON.parse(line) as { time: string; message: string })
          .findLast(({ time }) => Date.parse(time) <= firstUnmountMs);
        assert.match(last?.message ?? '', /^Closed/, `${pool} was still open:\n${log}\n${journal}`);
      }
    },
  );
  await report.script(
    guest,
    'what was written just before it, and never synced, is there',
    `for pool in ${POOLS.join(' ')}; do cmp /root/unsynced /srv/$pool/unsynced; done`,
  );
}
