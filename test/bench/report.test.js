import t from 'tap';
import { median } from '../../scripts/bench/report/numbers.js';
import { replaceBetweenMarkers } from '../../scripts/bench/report/publish.js';
import { targetsTable } from '../../scripts/bench/report/tables.js';
import { judge } from '../../scripts/bench/report/targets.js';
import { merge } from '../../scripts/bench/results.js';

const entry = (label, speed) => ({ label, samples: { speed } });

function resultsOf(entries) {
  const results = { sections: {} };
  merge(results, 'race', entries, 'first run');
  return results;
}

const bound = { work: 'running', section: 'race', ours: ['us', 'speed'] };
const race = { ...bound, theirs: ['slow', 'fast'].map((id) => [id, 'speed']) };

const field = {
  us: entry('we', [900, 200, 100]),
  slow: entry('the slow one', [10, 5000, 20]),
  fast: entry('the fast one', [100, 99, 101]),
};

t.test('a median orders by number, and takes the mean of an even middle', async (t) => {
  t.equal(median([100, 9, 20]), 20);
  t.equal(median([40, 1, 1000, 10]), 25);
  t.equal(median([7]), 7);
});

t.test('a ratio divides our median by the best median of the peers', async (t) => {
  t.has(judge({ ...race, atLeast: 2 }, resultsOf(field)), {
    value: 2,
    against: 'the fast one',
    verdict: 'met',
    separateRuns: false,
    range: [100 / 101, 9],
  });
});

t.test('"at least" and "at most" include their limit, and "under" does not', async (t) => {
  const verdict = (target) => judge(target, resultsOf(field)).verdict;
  t.equal(verdict({ ...race, atLeast: 2.01 }), 'missed');
  t.equal(verdict({ ...race, atMost: 2 }), 'met');
  t.equal(verdict({ ...race, atMost: 1.99 }), 'missed');
  t.equal(verdict({ ...bound, under: 200 }), 'missed');
  t.equal(verdict({ ...bound, under: 201 }), 'met');
  t.equal(verdict({ ...bound, under: 201, pick: 'highest' }), 'missed');
});

t.test('no target is met against a peer without a figure', async (t) => {
  const verdict = (entries) => judge({ ...race, atLeast: 1 }, resultsOf(entries)).verdict;
  t.equal(verdict({}), 'not run');
  t.equal(verdict({ ...field, fast: { notRun: 'not installed' } }), 'not run');
  t.equal(verdict({ ...field, fast: { failed: true } }), 'failed');
  t.equal(verdict({ ...field, fast: entry('noise', [-1]) }), 'too short to time');
});

t.test('a later run replaces only its own entries, and the ratio says so', async (t) => {
  const results = resultsOf(field);
  merge(results, 'race', { us: entry('we', [300]) }, 'second run');
  t.has(judge({ ...race, atLeast: 2 }, results), {
    value: 3,
    separateRuns: true,
    range: undefined,
  });
});

t.test('a near miss is not rounded up to its target', async (t) => {
  const row = (limit, speed) =>
    targetsTable([judge({ ...race, ...limit }, resultsOf({ ...field, us: entry('we', [speed]) }))]);
  t.match(row({ atLeast: 2 }, 199.99), /1\.99x .+\| \*\*missed/);
  t.match(row({ atMost: 1.5 }, 150.01), /1\.51x .+\| \*\*missed/);
});

t.test('only the text between the markers is rewritten', async (t) => {
  const page = (text) => `before\n<!-- bench:a -->\n\n${text}\n\n<!-- /bench:a -->\nafter\n`;
  t.equal(replaceBetweenMarkers(page('old'), 'a', 'new'), page('new'));
  t.throws(() => replaceBetweenMarkers(page('old'), 'b', 'new'), /lacks/);
});
