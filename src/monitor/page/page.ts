import { basename } from 'node:path';
import { count, formatBytes } from '../../base/sizes.js';
import type { PoolStatus, WorkStatus } from '../../pool/status.js';
import type { RecentEvent } from '../history.js';
import { diskGrid, diskNames, diskTable } from './disks.js';
import { type Html, html } from './html.js';

const STATES = {
  healthy: { title: 'Healthy', tone: 'good' },
  degraded: { title: 'Degraded', tone: 'warn' },
  damaged: { title: 'Damaged', tone: 'bad' },
};
const LEVEL_TONES = { info: 'good', warning: 'warn', error: 'bad' };

/** Renders the whole page. Its script fetches it again and swaps in each section that changed. */
export function renderPage(poolDir: string, status: PoolStatus, events: RecentEvent[]): string {
  const { shape, n, k } = status.code;
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${STATES[status.state].title}: ${basename(poolDir)} – mendfs</title>
        <link rel="icon" href="icon.svg" />
        <link rel="stylesheet" href="page.css" />
        <script type="module" src="page.js"></script>
      </head>
      <body>
        <header><b>mendfs</b> <span class="path">${poolDir}</span></header>
        <p id="silence" role="alert" hidden>The pool does not answer. This is how it last was.</p>
        <main>
          <section id="summary">${summary(status)}</section>
          <section id="disks">
            <h2>Disks <small>${shape}: ${k} data and ${n - k} parity</small></h2>
            ${diskGrid(status)}
          </section>
          <aside>
            <section id="work">${work(status)}</section>
            <section id="margin">${margin(status)}</section>
            <section id="space">${space(status)}</section>
          </aside>
          <section id="events">${recentEvents(events)}</section>
          <section id="details">${diskTable(status)}</section>
        </main>
        <footer><a href="status.json">status.json</a> <a href="metrics">metrics</a></footer>
      </body>
    </html>`.markup;
}

function summary({ state, disks, segments, writeProblem }: PoolStatus): Html {
  const away = disks.filter((disk) => disk.state !== 'online').length;
  const failing = disks.filter((disk) => disk.failing).length;
  const readOnly = disks.filter((disk) => disk.readOnly).length;
  const facts = [
    away === 0
      ? `All ${disks.length} disks are online.`
      : `Lost: ${away} of ${disks.length} disks.`,
    failing > 0 && `Going bad: ${count(failing, 'disk')}.`,
    readOnly > 0 && `Read-only: ${count(readOnly, 'disk')}.`,
    segments.degraded > 0 && `To repair: ${count(segments.degraded, 'segment')}.`,
    state === 'degraded' && 'Every file can still be read.',
    state === 'damaged' && 'Some data cannot be read: mendfs fsck names the files.',
  ];
  return html`<h1 class="state ${STATES[state].tone}">${STATES[state].title}</h1>
    <p>${facts.filter(Boolean).join(' ')}</p>
    ${writeProblem !== null && html`<p class="problem">Writes are refused: ${writeProblem}</p>`}`;
}

function work({ work: jobs, disks, lastScrub }: PoolStatus): Html {
  if (jobs.length === 0) {
    return html`<h2>Work</h2>
      <p class="figure">None</p>
      <p>
        ${lastScrub === null ? 'No scrub has ended yet.' : html`Last scrub: ${time(lastScrub)}`}
      </p>`;
  }
  const names = diskNames(disks);
  return html`<h2>Work</h2>
    ${jobs.map((job) => progress(job, (number) => names.get(number) ?? `disk ${number}`))}`;
}

function progress(job: WorkStatus, nameOf: (disk: number) => string): Html {
  const { activity, doneBytes, totalBytes, lines } = job;
  const share = shareOf(doneBytes, totalBytes);
  return html`<p class="figure activity">${activity} <small>${Math.floor(share * 100)}%</small></p>
    <progress class="busy" aria-label="${activity}" value="${share}"></progress>
    <p>${formatBytes(doneBytes)} of ${formatBytes(totalBytes)}</p>
    <ul class="lines">
      ${lines.map(
        ({ disk, from }) => html`<li><b>${nameOf(disk)}</b> = ${from.map(nameOf).join(' ⊕ ')}</li>`,
      )}
    </ul>`;
}

function margin({ margin: { survives, fatalDisks }, code, disks }: PoolStatus): Html {
  const names = diskNames(disks);
  const fatal = disks.filter(({ path }) => fatalDisks.includes(path));
  const tone = survives >= code.t ? 'good' : 'warn';
  const pips = Array.from(
    { length: Math.max(code.t, survives) },
    (_, index) => html`<i class="${index < survives && tone}"></i>`,
  );
  const figure =
    survives > 0
      ? html`${count(survives, 'more disk')} <small>may be lost</small>`
      : html`None <small>${survives === 0 ? 'left' : 'and data is lost'}</small>`;
  return html`<h2>Margin</h2>
    <p class="figure">${figure}</p>
    <div class="pips">${pips}</div>
    ${
      fatal.length > 0 &&
      html`<p>
        Losing ${listOf(fatal.map(({ number }) => names.get(number) ?? ''))} would lose data.
      </p>`
    }`;
}

function space({ space: { sizeBytes, usedBytes, freeBytes, rawBytes } }: PoolStatus): Html {
  const share = shareOf(usedBytes, usedBytes + freeBytes);
  return html`<h2>Space</h2>
    <p class="figure">${formatBytes(freeBytes)} <small>free of ${formatBytes(sizeBytes)}</small></p>
    <progress class="${share >= 0.9 && 'warn'}" aria-label="space used" value="${share}"></progress>
    <p>${formatBytes(usedBytes)} of files, ${formatBytes(rawBytes)} on the disks</p>`;
}

function recentEvents(events: RecentEvent[]): Html {
  const items = events.map(
    (event) =>
      html`<li>
        ${time(event.time)}
        <span class="state ${LEVEL_TONES[event.level]}">${event.type.replaceAll('-', ' ')}</span>
        <span
          >${event.message}
          ${event.count > 1 && html`<small>and ${event.count - 1} more</small>`}</span
        >
      </li>`,
  );
  return html`<h2>Recent events</h2>
    ${
      items.length > 0
        ? html`<ol>
            ${items}
          </ol>`
        : html`<p>None since the pool was mounted.</p>`
    }`;
}

const time = (iso: string) => html`<time datetime="${iso}">${iso}</time>`;
const shareOf = (part: number, whole: number) => (whole > 0 ? Math.min(1, part / whole) : 0);
const listOf = (names: string[]) => new Intl.ListFormat('en-GB').format(names);
