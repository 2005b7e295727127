import { existsSync } from 'node:fs';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { format } from 'prettier';

// The file holds { machine, sizes, quick, sections: { [section]: { [contender]: entry } } }.
// An entry is what takeTurns() returns, the time at which its `run` began, and the `stolenShare` of
// processor time in its section.

export const inCheckout = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const PUBLISHED = inCheckout('docs/bench-results.json');

export const readResults = async (file) => JSON.parse(await readFile(file, 'utf8'));

/** Earlier results to add to. Figures of another machine or of other sizes do not mix with ours. */
export async function openResults(file, conditions) {
  if (!existsSync(file)) return { ...conditions, sections: {} };
  const { sections, ...earlier } = await readResults(file);
  if (JSON.stringify(earlier) !== JSON.stringify(conditions)) {
    throw new Error(`${file} is from another machine or other sizes. Delete it to start afresh.`);
  }
  return { ...conditions, sections };
}

export function merge(results, section, entries, run, stolenShare) {
  for (const [id, entry] of Object.entries(entries)) {
    (results.sections[section] ??= {})[id] = { ...entry, run, stolenShare };
  }
}

export async function writeResults(file, results) {
  const shorten = (_, value) =>
    typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(5)) : value;
  const text = JSON.stringify(results, shorten, 2);
  await mkdir(dirname(file), { recursive: true });
  await writeFile(file, await format(text, { parser: 'json', printWidth: 100 }));
}
