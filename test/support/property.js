// Seeded property tests. Every run tries the same cases unless the environment says otherwise:
//   MENDFS_SEED=7 (or "random")   other cases
//   MENDFS_RUNS=100               that many times more of them
// A failure prints the command that goes straight to its case.
import { randomInt } from 'node:crypto';
import { relative } from 'node:path';
import fc from 'fast-check';

export { fc };

const { MENDFS_SEED = '1', MENDFS_RUNS = '1', MENDFS_PATH, MENDFS_PROPERTY } = process.env;
const seed = MENDFS_SEED === 'random' ? randomInt(2 ** 31) : Number(MENDFS_SEED);

/**
 * Asserts that a property holds, as one assertion of the tap test `t`.
 *
 *     await checkProperty(t, 'doubling is even', fc.property(fc.nat(), (x) => (2 * x) % 2 === 0));
 *
 * The predicate fails by throwing (use node:assert) or by returning false.
 *
 * @param property from `fc.property` or `fc.asyncProperty`
 * @param parameters fast-check's, such as `numRuns` (100 by default)
 */
export async function checkProperty(t, name, property, { numRuns = 100, ...parameters } = {}) {
  const isReplayed = MENDFS_PATH !== undefined && MENDFS_PROPERTY === name;
  const result = await fc.check(property, {
    seed,
    numRuns: Math.ceil(numRuns * Number(MENDFS_RUNS)),
    ...(isReplayed && { path: MENDFS_PATH }),
    ...parameters,
  });
  if (!result.failed) return t.pass(`${name} (${result.numRuns} cases)`);

  const replay = [
    `MENDFS_SEED=${result.seed}`,
    `MENDFS_PATH=${result.counterexamplePath}`,
    `MENDFS_PROPERTY=${quoted(name)}`,
    `node ${quoted(relative('.', process.argv[1]))}`,
  ].join(' ');
  // The report folds long values over several lines; a comment stays whole, ready to paste.
  t.comment(`replay with: ${replay}`);
  return t.fail(name, {
    counterexample: fc.stringify(result.counterexample),
    cause: result.errorInstance?.stack ?? fc.defaultReportMessage(result),
    replay,
  });
}

function quoted(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
