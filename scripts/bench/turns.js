import { interrupted } from './interrupt.js';
import { formatNumber } from './report/numbers.js';
import { withTeardown } from './teardown.js';

/**
 * Runs a section, and returns an entry for each contender: its `samples`, or why it has none.
 *
 * A section has `contenders`, and `turn(contender, context)`, which resolves to one sample of each
 * metric. Its `setUp(contender, context)`, if any, runs once before the rounds, and what that
 * returns is `context.prepared` in each turn; set-ups keep what they have in common in
 * `context.shared`. A contender that fails leaves, and the others go on.
 */
export function takeTurns(section, contenders, { rounds, ...settings }) {
  return withTeardown(async (defer) => {
    const entries = {};
    const prepared = new Map();
    const shared = {};

    async function attempt(contender, step) {
      const entry = entries[contender.id];
      if (!entry.samples) return;
      interrupted.throwIfAborted();
      try {
        await step(entry);
      } catch (error) {
        interrupted.throwIfAborted();
        console.error(`  ${contender.id} failed: ${error.message}`);
        delete entry.samples;
        entry.failed = true;
      }
    }

    for (const contender of contenders) {
      const { id, label, survives } = contender;
      const notRun = await contender.obstacle?.();
      if (notRun) console.error(`  ${id} is not run: ${notRun}`);
      const state = notRun ? { notRun } : { version: await contender.version?.(), samples: {} };
      entries[id] = { label, survives, ...state };
      await attempt(contender, async () => {
        prepared.set(id, await section.setUp?.(contender, { ...settings, rounds, defer, shared }));
      });
    }

    for (let round = 0; round < rounds; round++) {
      for (const contender of rotated(contenders, round / rounds)) {
        await attempt(contender, async ({ samples }) => {
          const context = { ...settings, round, prepared: prepared.get(contender.id) };
          const sample = Object.entries(await section.turn(contender, context));
          for (const [metric, value] of sample) (samples[metric] ??= []).push(value);
          const shown = sample.map(([metric, value]) => `${metric} ${formatNumber(value)}`);
          console.error(`  ${round + 1}/${rounds} ${contender.id}: ${shown.join('  ')}`);
        });
      }
    }
    return entries;
  });
}

/** Each round starts further along the list, so that nobody is always first. */
function rotated(items, fraction) {
  const first = Math.round(fraction * items.length);
  return [...items.slice(first), ...items.slice(0, first)];
}
