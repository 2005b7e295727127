import { absence, figureTables } from './columns.js';
import { figure, formatNumber } from './numbers.js';

/** A Markdown table, padded so that it reads well in a terminal too. */
function table(head, rows) {
  const widths = head.map((_, at) => Math.max(...[head, ...rows].map((row) => row[at].length)));
  const line = (row) => `| ${row.map((cell, at) => cell.padEnd(widths[at])).join(' | ')} |`;
  return [head, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n');
}

function targetRow({ work, against = '', value, verdict, separateRuns, unit = 'x', ...bound }) {
  const { atLeast, atMost, under, range = [] } = bound;
  const [words, limit] = [
    ['at least', atLeast],
    ['at most', atMost],
    ['under', under],
  ].find(([, number]) => number !== undefined);
  // Rounded so that the figure shown is on the same side of the limit as the verdict.
  const rounding = atMost === undefined ? 'floor' : 'ceil';
  return [
    work,
    against,
    `${words} ${limit}${unit}`,
    value === undefined ? '' : `${formatNumber(value, rounding)}${unit}`,
    [...new Set(range.map((end) => formatNumber(end, rounding)))].join(' to '),
    `${verdict === 'missed' ? '**missed**' : verdict}${separateRuns ? ' (separate runs)' : ''}`,
  ];
}

export const targetsTable = (verdicts) =>
  table(
    ['work', 'against', 'target', 'measured', 'single rounds', 'verdict'],
    verdicts.map(targetRow),
  );

function figuresTable(results, { title, note, columns, showsSurvival }) {
  const contenders = Object.assign({}, ...columns.map(({ section }) => results.sections[section]));
  const cell = (id, { section, metric, pick }) => {
    const value = figure(results, section, id, metric, pick);
    if (value !== undefined) return formatNumber(value);
    return id === 'plain' ? '' : (absence(results.sections[section]?.[id]) ?? '');
  };
  const survival = (text) => (showsSurvival ? [text] : []);
  const head = columns.map((each) => (each.unit ? `${each.title}, ${each.unit}` : each.title));
  const oursFirst = ([a], [b]) => b.startsWith('mendfs') - a.startsWith('mendfs');
  const rows = Object.entries(contenders)
    .sort(oursFirst)
    .map(([id, { label, survives = '' }]) => [
      label,
      ...survival(String(survives)),
      ...columns.map((column) => cell(id, column)),
    ]);
  const body =
    rows.length > 0 ? table(['', ...survival('disk losses survived'), ...head], rows) : 'Not run.';
  return [`### ${title}`, body, note].filter(Boolean).join('\n\n');
}

export const figuresText = (results) =>
  figureTables(results.sizes)
    .map((each) => figuresTable(results, each))
    .join('\n\n');

function stolenText(shares) {
  const most = Math.max(0, ...shares);
  return most > 0 && `at most ${formatNumber(100 * most)}% of the busy processor time of a section`;
}

export function machineText({ machine, sections }) {
  const entries = Object.values(sections).flatMap(Object.entries);
  const distinct = (describe) => [...new Set(entries.flatMap(describe))].sort().join(', ');
  const host = machine.hypervisor ? `, a virtual machine (${machine.hypervisor})` : '';
  const rows = [
    ['processor', `${machine.processor}, ${machine.cores} cores${host}`],
    ['memory', `${machine.memoryGib} GiB`],
    ['storage', `one device with ${machine.filesystem}, shared by all disks`],
    ['software', `Linux ${machine.kernel}, Node ${machine.node}`],
    ['versions', distinct(([, { version }]) => version ?? [])],
    ['not run', distinct(([id, { notRun }]) => (notRun ? `${id} (${notRun})` : []))],
    ['rounds', distinct(([, { samples = {} }]) => Object.values(samples)[0]?.length ?? [])],
    ['taken by the host', stolenText(entries.flatMap(([, entry]) => entry.stolenShare ?? []))],
    ['measured on', distinct(([, { run }]) => run.slice(0, 10))],
  ];
  return table(
    ['', ''],
    rows.filter(([, text]) => text),
  );
}
