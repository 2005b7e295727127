import t from 'tap';
import { MIB, testPool } from '../support/fake-pool.js';

t.setTimeout(120_000);

for (const [sizeBytes, others, disks] of [
  [MIB, 'in use', 1],
  [17 * MIB, 'in use', 4],
  [17 * MIB, 'idle', 1],
]) {
  testPool(
    t,
    `a short read of ${sizeBytes / MIB} MiB opens shards on ${disks} of the disks, if they are ${others}`,
    {},
    async (t, fake) => {
      const bytes = await fake.put('file', sizeBytes);
      await fake.reopen();
      await fake.put('other', 10);
      await fake.fs.sync();
      if (others === 'idle') await fake.sleep(10_000);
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
