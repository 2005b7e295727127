import { SingleBar } from 'cli-progress';
import type { Progress } from '../../base/job.js';
import { formatBytes } from '../../base/sizes.js';
import { escapeText } from './text.js';

const BAR_COLUMNS = 20;

/** A bar with the rate and the time left, for when standard error is a terminal. */
export class ProgressBar {
  #shown: { activity: string; bar: SingleBar } | undefined;

  update({ activity, doneBytes, totalBytes }: Progress): void {
    if (this.#shown?.activity !== activity) {
      this.clear();
      this.#shown = { activity, bar: startBar(activity, doneBytes, totalBytes) };
    }
    this.#shown.bar.setTotal(totalBytes);
    this.#shown.bar.update(doneBytes);
  }

  /** Takes the bar off the screen, until the next update. */
  clear(): void {
    this.#shown?.bar.stop();
    this.#shown = undefined;
  }
}

function startBar(activity: string, startBytes: number, totalBytes: number): SingleBar {
  const startMs = performance.now();
  const bar = new SingleBar({
    stream: process.stderr,
    clearOnComplete: true,
    linewrap: true,
    format(_, { progress, value, total }) {
      const filled = '█'.repeat(Math.round(progress * BAR_COLUMNS)).padEnd(BAR_COLUMNS, '░');
      const line = `${escapeText(activity)} ${filled} ${formatBytes(value)} of ${formatBytes(total)}`;
      const bytesPerSecond = ((value - startBytes) * 1000) / (performance.now() - startMs);
      if (!(bytesPerSecond > 0)) return line;
      const left = formatSeconds(Math.max(0, total - value) / bytesPerSecond);
      return `${line}, ${formatBytes(bytesPerSecond)}/s, ${left} left`;
    },
  });
  bar.start(totalBytes, startBytes);
  return bar;
}

function formatSeconds(seconds: number): string {
  if (seconds < 100) return `${Math.ceil(seconds)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}
