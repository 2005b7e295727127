import t from 'tap';
import { MIB, testPool } from '../support/fake-pool.js';

t.setTimeout(120_000);

for (const [sizeBytes, disks] of [
  [MIB, 1],
  [17 * MIB, 4],
]) {
  testPool(
    t,
    `a short read of ${sizeBytes / MIB} MiB opens shards on ${disks} of the disks`,
    {},
    async (t, fake) => {
      const bytes = await fake.put('file', sizeBytes);
      await fake.reopen();
      const opened = [];
      for (let disk = 0; disk < 9; disk++) {
        fake.tamper(disk, (name) => void (name.endsWith('.shard') && opened.push(disk)));
      }
      const target = Buffer.alloc(1000);
      await fake.fs.files.read(fake.idOf('file'), 2000, target);
      await fake.sleep(100);
      t.same(target, bytes.subarray(2000, 3000));
      t.equal(opened.length, disks);
      t.equal(new Set(opened).size, disks);
    },
  );
}
