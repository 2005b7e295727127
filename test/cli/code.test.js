import t from 'tap';
import { mendfs, mendfsJson } from '../support/cli.js';

t.test('named shapes', async (t) => {
  const { json } = await mendfsJson(['code', '3x3', '3x3x3']);
  t.has(json, [
    { shape: '3x3', n: 9, k: 4, t: 3, parallelT: 2, repairReads: 2, shortestParallelCode: 10 },
    { shape: '3x3x3', n: 27, k: 8, t: 7, parallelT: 3, shortestParallelCode: 36 },
  ]);
  t.same(json[0].reedSolomon, { n: 9, k: 6, t: 3, repairReads: 6 });
  t.same(json[0].reedSolomonSameSpace, { n: 9, k: 4, t: 5, repairReads: 4 });
  t.same(json[0].mirror, { n: 4, k: 1, t: 3, repairReads: 1 });
});

t.test('with no shape, the usual ones beside their rivals', async (t) => {
  const { stdout } = await mendfs(['code']);
  t.match(stdout, /^3x3 +9 +2\.25x +any 3 +2 +4: 92\.8%, 5: 64\.2%$/m);
  t.match(stdout, /^RS 6\+3 +9 +1\.50x +any 3 +6 +none$/m);
  t.match(stdout, /^4-way mirror +4 +4\.00x +any 3 +1 +none$/m);
  t.match(stdout, /^3x3 +9 +4 +3 +2 +10 +9$/m);
});

t.test('--disks advises, and shows where the rivals win', async (t) => {
  const { json } = await mendfsJson(['code', '--disks', '9']);
  t.equal(json.length, 13);
  const square = json.find(({ shape }) => shape === '3x3');
  t.equal(square.usableBytes, 32e12);
  t.equal(square.reedSolomon.usableBytes, 48e12);
  t.ok(square.yearlyLossChance < square.reedSolomon.yearlyLossChance);
  t.ok(square.yearlyLossChance > square.reedSolomonSameSpace.yearlyLossChance);

  const { stdout } = await mendfs(['code', '--disks', '9']);
  t.match(stdout, /^3x3 +9 +32 TB +any 3 +2 +1 in 1\.1e13 /m);
  t.match(stdout, '9 disks of 8 TB, of which 2% fail a year');
  t.match(stdout, 'mendfs init picks 3x3');
});

t.test('the model can be changed', async (t) => {
  const model = ['--disk-tb', '1.5', '--failure-percent', '10', '--rebuild-mbs', '10'];
  const { stdout } = await mendfs(['code', '2', '--disks', '2', ...model]);
  t.match(stdout, /^2 +2 +1\.5 TB +any 1 +1 +1 in 1\.1e4 /m);
  t.match(stdout, '10 MB/s (41.7 h)');
});

t.test('many disks give a short list', async (t) => {
  const { stdout } = await mendfs(['code', '--disks', '300']);
  t.match(stdout, /^6x6 [^]*\d+ more shapes fit/m);
  t.notMatch(stdout, /NaN|Infinity/);
});

t.test('wrong usage', async (t) => {
  const refusals = [
    [['4x4', '--disks', '9'], /needs 16 disks[^]*mendfs code --disks 9/],
    [['--disks', '1'], /whole number from 2/],
    [['--disks', '9', '--disk-tb', '8T'], /with no unit/],
    [['--disk-tb', '8'], /only with --disks/],
  ];
  for (const [args, stderr] of refusals) {
    t.match(await mendfs(['code', ...args]), { exitCode: 2, stderr }, args.join(' '));
  }
  t.match(await mendfs(['code', 'big']), { exitCode: 1, stderr: /"big" is not a shape/ });
});
