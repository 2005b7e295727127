import { count } from '../../base/sizes.js';
import { type Plan, planParallelRepair, planRepair } from '../../code/planner.js';
import { Shape } from '../../code/shape.js';
import { MendfsCommand } from '../command.js';
import { UsageError } from '../failure.js';
import { drawGrid } from '../terminal/grid.js';
import { print, printJson } from '../terminal/output.js';
import { style } from '../terminal/style.js';
import { drawTable } from '../terminal/table.js';

export function planCommand(): MendfsCommand {
  return new MendfsCommand('plan')
    .description('Show the order in which lost shards would be repaired')
    .argument('[LOST...]', 'positions in the grid, such as 020 or 0.2.0')
    .requiredOption('--code <SHAPE>', 'the sides of the grid, such as 3x3')
    .option('--json', 'print one JSON document')
    .example('Three losses that parallel repair cannot mend', 'mendfs plan --code 3x3 00 02 20')
    .example('Four that nothing can', 'mendfs plan --code 3x3 00 01 10 11')
    .exitsWith({
      failure: 2,
      usage: 2,
      meanings: { 0: 'all can be repaired', 1: 'some shards cannot be', 2: 'wrong usage' },
    })
    .action(showPlan);
}

function showPlan(texts: string[], options: { code: string; json?: boolean }): void {
  const shape = Shape.parse(options.code);
  const lost = texts.map((text) => parsePosition(shape, text));
  const plan = planRepair(shape, lost);
  const parallel = planParallelRepair(shape, lost);

  if (options.json) {
    const at = (position: number) => shape.coordinates(position);
    printJson({
      recoverable: plan.recoverable,
      parallel: parallel.recoverable,
      steps: plan.steps.map(({ shard, from, round }) => ({
        shard: at(shard),
        from: from.map(at),
        round,
      })),
      reads: plan.reads.map(at),
      blocked: plan.blocked.map(at),
    });
  } else {
    const heading = `${shape.name}: ${shape.n} shards, ${shape.k} of them data. Survives the loss of any ${shape.t}.`;
    print(heading, '', ...drawPlan(shape, plan), '', ...explain(shape, plan, parallel));
  }
  if (!plan.recoverable) process.exitCode = 1;
}

function parsePosition(shape: Shape, text: string): number {
  const parts = text.includes('.') || shape.m === 1 ? text.split('.') : [...text];
  const fits = (part: string, axis: number) =>
    /^\d+$/.test(part) && Number(part) < (shape.sides[axis] ?? 0);
  if (parts.length !== shape.m || !parts.every(fits)) {
    throw new UsageError(
      `"${text}" is not a position in ${shape.name}: they run from ${label(shape, 0)} to ${label(shape, shape.n - 1)}.`,
      `See them all with: mendfs plan --code ${shape.name}`,
    );
  }
  return shape.position(parts.map(Number));
}

/**
 * Formats a position as `parsePosition` reads it, with dots only if a coordinate can have two
 * digits.
 */
function label(shape: Shape, position: number): string {
  return shape.coordinates(position).join(Math.max(...shape.sides) > 10 ? '.' : '');
}

function drawPlan(shape: Shape, plan: Plan): string[] {
  return drawGrid(shape.sides, (coordinates) => {
    const position = shape.position(coordinates);
    const name = label(shape, position);
    const step = plan.steps.findIndex(({ shard }) => shard === position);
    if (step >= 0) return style.yellow(`${name} #${step + 1}`);
    if (plan.blocked.includes(position)) return style.red(`${name} LOST`);
    return plan.reads.includes(position) ? style.cyan(`${name} read`) : name;
  });
}

function explain(shape: Shape, plan: Plan, parallel: Plan): string[] {
  const names = (positions: number[], separator = ' ') =>
    positions.map((position) => label(shape, position)).join(separator);
  if (plan.recoverable && plan.steps.length === 0) {
    return [
      `Nothing is lost. Name some positions: mendfs plan --code ${shape.name} ${names([0, 1].slice(0, shape.t))}`,
    ];
  }

  const lines = [];
  if (plan.steps.length > 0) {
    const rows = plan.steps.map(({ shard, from, round }, index) => [
      `#${index + 1}`,
      String(round),
      `${names([shard])} = ${names(from, ' ^ ')}`,
    ]);
    lines.push(
      ...drawTable([{ title: 'step' }, { title: 'round' }, { title: 'repair' }], rows),
      '',
    );
  }
  if (!plan.recoverable) {
    return [
      ...lines,
      `${style.red('Cannot be repaired:')} ${names(plan.blocked)}`,
      'Every line through one of these holds another of them.',
    ];
  }
  const rounds = count(plan.steps.at(-1)?.round ?? 0, 'round');
  return [
    ...lines,
    `Repairs ${count(plan.steps.length, 'shard')} in ${rounds}, reading ${count(plan.reads.length, 'survivor')}.`,
    parallel.recoverable
      ? `Parallel repair, from survivors alone, would also do it, reading ${parallel.reads.length}.`
      : `Parallel repair, from survivors alone, could not mend ${names(parallel.blocked)}.`,
  ];
}
