import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { inCheckout, readResults } from '../results.js';
import { drawChart } from './chart.js';
import { figuresText, machineText, targetsTable } from './tables.js';
import { judgeAll } from './targets.js';

const DOCS = inCheckout('docs');
const PAGE = 'performance.md';
const CHART = 'images/bench.svg';

export function replaceBetweenMarkers(page, name, text) {
  const [opening, closing] = [`<!-- bench:${name} -->`, `<!-- /bench:${name} -->`];
  const start = page.indexOf(opening);
  const end = page.indexOf(closing, start);
  if (start < 0 || end < 0) throw new Error(`${PAGE} lacks ${opening} or ${closing}.`);
  return `${page.slice(0, start)}${opening}\n\n${text}\n\n${page.slice(end)}`;
}

/** Writes the page and its chart into `dir`, from the results in `file` alone. */
export async function publishReport(file, dir = DOCS) {
  const results = await readResults(file);
  if (results.quick && dir === DOCS) {
    throw new Error('Figures from --quick do not go in the docs. Name another folder with --to.');
  }
  const parts = {
    figures: `![mendfs beside its peers](${CHART})\n\n${figuresText(results)}`,
    targets: targetsTable(judgeAll(results)),
    machine: machineText(results),
  };
  let page = await readFile(join(DOCS, PAGE), 'utf8');
  for (const [name, text] of Object.entries(parts)) page = replaceBetweenMarkers(page, name, text);
  await mkdir(join(dir, 'images'), { recursive: true });
  await writeFile(join(dir, CHART), drawChart(results));
  await writeFile(join(dir, PAGE), page);
}
