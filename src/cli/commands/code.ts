import { InvalidArgumentError, Option } from 'commander';
import { pickShape, shapesThatFit } from '../../code/advice.js';
import { Shape } from '../../code/shape.js';
import { type Disks, describeShape, drawComparison } from '../code-comparison.js';
import { MendfsCommand } from '../command.js';
import { UsageError } from '../failure.js';
import { print, printJson } from '../terminal/output.js';

const SAMPLE_SHAPES = ['5', '2x3', '3x3', '3x4', '4x4', '3x3x3'];

/** When more shapes than this fit, show only the most compact few for each t up to MAX_T_SHOWN. */
const MAX_SHAPES_SHOWN = 16;
const SHOWN_FOR_EACH_T = 3;
const MAX_T_SHOWN = 7;

interface CodeOptions {
  disks?: number;
  diskTb: number;
  failurePercent: number;
  rebuildMbs: number;
  json?: boolean;
}

export function codeCommand(): MendfsCommand {
  const modelOption = (flags: string, description: string, usual: number, most: number) =>
    new Option(flags, `with --disks: ${description}`).default(usual).argParser(amountUpTo(most));
  return new MendfsCommand('code')
    .description('Compare shapes: what each costs and survives, beside Reed-Solomon and mirrors')
    .argument('[SHAPE...]', 'the sides of a grid, such as 5, 3x3 or 3x3x3')
    .option('--disks <N>', 'advise on the shapes that fit this many disks', parseDiskCount)
    .addOption(modelOption('--disk-tb <TB>', 'the size of each disk', 8, 10_000))
    .addOption(modelOption('--failure-percent <P>', 'how many fail in a year', 2, 100))
    .addOption(modelOption('--rebuild-mbs <MB/s>', 'how fast one is rebuilt', 100, 1_000_000))
    .option('--json', 'print one JSON document')
    .example('Compare two shapes', 'mendfs code 3x3 4x4')
    .example('Choose one for twelve disks of 16 TB', 'mendfs code --disks 12 --disk-tb 16')
    .action(compareShapes);
}

function compareShapes(names: string[], options: CodeOptions, command: MendfsCommand): void {
  const isGiven = (name: string) => command.getOptionValueSource(name) === 'cli';
  if (!isGiven('disks') && ['diskTb', 'failurePercent', 'rebuildMbs'].some(isGiven)) {
    throw new UsageError(
      "The disks' size, failure rate and rebuild speed count only with --disks.",
      'Say how many there are, as in: mendfs code --disks 9 --disk-tb 16',
    );
  }
  const disks = disksOf(options);
  const isAdvice = disks !== undefined && names.length === 0;
  const shapes = isAdvice
    ? shapesThatFit(disks.count)
    : (names.length > 0 ? names : SAMPLE_SHAPES).map((name) => Shape.parse(name));
  if (disks) for (const shape of shapes) checkFit(shape, disks.count);

  if (options.json) return printJson(shapes.map((shape) => describeShape(shape, disks)));
  if (!isAdvice) return print(...drawComparison(shapes, disks));

  const usual = pickShape(disks.count);
  const shown = shortlist(shapes, usual);
  print(...drawComparison(shown, disks), '');
  if (shown.length < shapes.length) {
    print(`${shapes.length - shown.length} more shapes fit. Name one to see it; --json has all.`);
  }
  print(`On ${disks.count} disks, mendfs init picks ${usual.name}. For another, add --code SHAPE.`);
}

function disksOf({ disks, diskTb, failurePercent, rebuildMbs }: CodeOptions): Disks | undefined {
  if (disks === undefined) return undefined;
  return {
    count: disks,
    diskBytes: diskTb * 1e12,
    failuresPerYear: failurePercent / 100,
    rebuildBytesPerSecond: rebuildMbs * 1e6,
  };
}

function checkFit(shape: Shape, diskCount: number): void {
  if (shape.n <= diskCount) return;
  throw new UsageError(
    `The shape ${shape.name} needs ${shape.n} disks, not ${diskCount}.`,
    `See the shapes that fit with: mendfs code --disks ${diskCount}`,
  );
}

function shortlist(shapes: Shape[], usual: Shape): Shape[] {
  if (shapes.length <= MAX_SHAPES_SHOWN) return shapes;
  const rank = (shape: Shape) => shapes.filter(({ t }) => t === shape.t).indexOf(shape);
  return shapes.filter(
    (shape) => shape === usual || (shape.t <= MAX_T_SHOWN && rank(shape) < SHOWN_FOR_EACH_T),
  );
}

function parseDiskCount(text: string): number {
  if (/^\d{1,6}$/.test(text) && Number(text) >= 2) return Number(text);
  throw new InvalidArgumentError('Give a whole number from 2 to 999999.');
}

function amountUpTo(most: number): (text: string) => number {
  return (text) => {
    if (/^\d*\.?\d+$/.test(text) && Number(text) > 0 && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a number above 0 and at most ${most}, with no unit.`);
  };
}
