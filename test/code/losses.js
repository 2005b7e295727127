import assert from 'node:assert/strict';

export const range = (length) => Array.from({ length }, (_, index) => index);

/** Calls `visit` with each set of `size` positions out of n. The array is reused. */
export function forEachLoss(n, size, visit, lost = []) {
  if (lost.length === size) return visit(lost);
  for (let position = (lost.at(-1) ?? -1) + 1; position < n; position++) {
    lost.push(position);
    forEachLoss(n, size, visit, lost);
    lost.pop();
  }
}

/** How many of the losses of that size pass the test. */
export function countLosses(shape, size, test) {
  let passed = 0;
  forEachLoss(shape.n, size, (lost) => (passed += test(lost) ? 1 : 0));
  return passed;
}

/** Throws unless the plan can be run as it stands and tells the truth about itself. */
export function assertSound(shape, lost, plan, wanted = lost) {
  const rounds = new Map();
  const reads = new Set();
  let lastRound = 1;
  for (const { shard, from, round } of plan.steps) {
    assert(lost.includes(shard) && !rounds.has(shard), 'a step fills a hole');
    const isTheLine = (line) =>
      line.length === from.length + 1 && line.every((at) => at === shard || from.includes(at));
    assert(shape.linesThrough(shard).some(isTheLine), 'from the rest of a line');
    for (const helper of from) {
      if (lost.includes(helper)) assert(rounds.get(helper) < round, 'rebuilt in an earlier round');
      else reads.add(helper);
    }
    assert(round >= lastRound);
    rounds.set(shard, (lastRound = round));
  }
  const sorted = (positions) => [...positions].sort((a, b) => a - b).join();
  const blocked = wanted.filter((position) => lost.includes(position) && !rounds.has(position));
  assert.equal(plan.reads.join(), sorted(reads));
  assert.equal(plan.blocked.join(), sorted(blocked));
  assert.equal(plan.recoverable, blocked.length === 0);
}
