import t from 'tap';
import { pickShape, shapesThatFit } from '../../dist/code/advice.js';
import {
  SECONDS_PER_YEAR,
  gridScheme,
  largerLossesSurvived,
  reedSolomonScheme,
  yearlyLossChance,
} from '../../dist/code/odds.js';
import { Shape } from '../../dist/code/shape.js';
import { countLosses, range } from './losses.js';

const MODEL = { diskBytes: 8e12, failuresPerYear: 0.02, rebuildBytesPerSecond: 100e6 };
const failureRate = MODEL.failuresPerYear;
const repairRate = (SECONDS_PER_YEAR * MODEL.rebuildBytesPerSecond) / MODEL.diskBytes;

function near(t, found, expected, tolerance, name) {
  t.ok(Math.abs(found - expected) <= tolerance * expected, name, { found, expected });
}

t.test('the shares of larger losses survived are those found by trying all', async (t) => {
  for (const shape of ['3', '5', '2x2', '2x3', '3x3', '3x5', '4x4', '2x2x3', '2x3x3'].map(
    Shape.parse,
  )) {
    for (const { losses, share } of largerLossesSurvived(shape)) {
      const survived = countLosses(shape, losses, (lost) => shape.decodable(lost));
      const all = countLosses(shape, losses, () => true);
      near(t, share, survived && survived / all, 1e-12, `${losses} losses on ${shape}`);
    }
  }
});

t.test('the model agrees with the closed form for single parity', async (t) => {
  for (const n of [2, 5, 9, 16]) {
    const meanYearsToLoss =
      ((2 * n - 1) * failureRate + repairRate) / (n * (n - 1) * failureRate ** 2);
    const chance = yearlyLossChance(gridScheme(Shape.of([n])), n, MODEL);
    near(t, chance, -Math.expm1(-1 / meanYearsToLoss), 0.002, `${n} disks`);
    t.equal(yearlyLossChance(reedSolomonScheme(n - 1, 1), n, MODEL), chance);
  }
});

/** Sums, over every set of failed disks, its chance times the rate of failures that are then fatal. */
function lossRate(n, survives) {
  const down = failureRate / (failureRate + repairRate);
  let rate = 0;
  for (let mask = 0; mask < 2 ** n; mask++) {
    const lost = range(n).filter((disk) => mask & (1 << disk));
    if (!survives(lost)) continue;
    const fatal = range(n).filter((disk) => !lost.includes(disk) && !survives([...lost, disk]));
    rate += down ** lost.length * (1 - down) ** (n - lost.length) * fatal.length * failureRate;
  }
  return rate;
}

t.test('and with a sum over every state of the disks for the rest', async (t) => {
  for (const shape of ['2x3', '3x3', '3x4', '2x2x3'].map(Shape.parse)) {
    const exact = lossRate(shape.n, (lost) => shape.decodable(lost));
    near(t, yearlyLossChance(gridScheme(shape), shape.n, MODEL), exact, 0.001, shape.name);
  }
  for (const [k, parity] of [
    [6, 3],
    [4, 5],
    [1, 3],
  ]) {
    const exact = lossRate(k + parity, (lost) => lost.length <= parity);
    const chance = yearlyLossChance(reedSolomonScheme(k, parity), 2 * (k + parity), MODEL);
    near(t, chance, 2 * exact, 0.001, `two groups of Reed-Solomon ${k}+${parity}`);
  }
});

t.test('the shapes that fit', async (t) => {
  t.equal(shapesThatFit(9).join(' '), '9 8 7 6 5 4 3 2 3x3 2x4 2x3 2x2 2x2x2');
  t.ok(shapesThatFit(1000).includes(Shape.parse('3x3x3x3x3')));
});

t.test('the shape picked for a number of disks', async (t) => {
  const picks = { 2: '2', 5: '5', 8: '2x4', 9: '3x3', 11: '3x3', 12: '3x4', 16: '4x4', 500: '6x6' };
  for (const [disks, name] of Object.entries(picks)) t.equal(pickShape(Number(disks)).name, name);
  t.throws(() => pickShape(1), { code: 'too-few-disks' });
});
