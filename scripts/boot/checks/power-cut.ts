import assert from 'node:assert/strict';
import { type Guest, GuestLost } from '../guest.js';
import type { Report } from '../report.js';
import { POOLS } from './pools.js';

const SYNCED_FILES = 40;

/**
 * On each pool, one program overwrites a file and never syncs. Another writes new files of up to
 * 1 MB, syncs each and its folder, and only then prints its checksum.
 */
const LOAD = `for pool in ${POOLS.join(' ')}; do
    while dd if=/vmlinuz of=/srv/$pool/stream bs=128K conv=notrunc status=none; do sleep 1; done &
    mkdir /srv/$pool/synced && sync /srv/$pool
    for ((n = 0; ; n++)); do
      head -c $((RANDOM * 30 + 1)) /dev/urandom >/run/$pool
      dd if=/run/$pool of=/srv/$pool/synced/$n bs=64K conv=fsync status=none
      sync /srv/$pool/synced
      echo "synced: $(md5sum </run/$pool | tr -d -)/srv/$pool/synced/$n;"
    done &
  done
  wait -n`;

/** Cuts the power under load. Returns a line for `md5sum --check` for each file that was synced. */
export async function cutPowerUnderLoad(report: Report, guest: Guest): Promise<string[]> {
  const sums: string[] = [];
  await report.check(`the power is cut under load, after ${SYNCED_FILES} files`, async () => {
    // The root must be whole too, as later checks compare with the files in it.
    await guest.run('sync');
    const load = guest.run(LOAD, (line) => {
      const sum = /^synced: (.*);$/.exec(line)?.[1];
      if (sum !== undefined && sums.push(sum) === SYNCED_FILES) void guest.cutPower();
    });
    await assert.rejects(load, GuestLost);
    assert.ok(sums.length >= SYNCED_FILES, `Only ${sums.length} files were synced.`);
  });
  return sums;
}

export async function checkSynced(report: Report, guest: Guest, sums: string[]): Promise<void> {
  await report.script(
    guest,
    `all ${sums.length} files that were synced before the power cut are whole`,
    `printf '%s\\n' ${sums.map((line) => `'${line}'`).join(' ')} | md5sum --check --strict --quiet`,
  );
}
