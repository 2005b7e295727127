import assert from 'node:assert/strict';
import t from 'tap';
import { LookupCounts } from '../../dist/fs/lookup-counts.js';
import { checkProperty, fc } from '../support/property.js';

// Ids that differ by 2^32 share a slot, so these cases cause collisions as they resize the table.
const run = fc.record({
  first: fc.integer({ min: 1, max: 50 }),
  step: fc.constantFrom(1, 2, 7, 2 ** 32),
  length: fc.integer({ min: 1, max: 1200 }),
  removed: fc.constantFrom(0, 0, 1, 5),
});

await checkProperty(
  t,
  'holds are counted as a Map would count them',
  fc.property(fc.array(run, { maxLength: 12 }), (runs) => {
    const holds = new LookupCounts();
    const counts = new Map();
    for (const { first, step, length, removed } of runs) {
      for (let index = 0; index < (step > 7 ? length / 20 : length); index++) {
        const id = first + index * step;
        if (removed) holds.remove(id, removed);
        else holds.add(id);
        counts.set(id, Math.max((counts.get(id) ?? 0) + (removed ? -removed : 1), 0));
      }
      for (const [id, count] of counts) assert.equal(holds.has(id), count > 0);
    }
  }),
);

t.test('a million lookup counts take under 64 MiB, old tables included', async (t) => {
  const used = () => process.memoryUsage().arrayBuffers + process.memoryUsage().heapUsed;
  const before = used();
  const holds = new LookupCounts();
  for (let id = 1; id <= 1_000_000; id++) holds.add(id);
  t.ok(used() - before < 64 * 2 ** 20);
  t.ok(holds.has(1_000_000));
});
