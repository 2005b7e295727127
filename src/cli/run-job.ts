import { constants } from 'node:os';
import type { PoolEvent } from '../base/events.js';
import type { JobRequest, JobResults } from '../mount/control/jobs.js';
import { Interrupted } from './failure.js';
import { printNotice } from './terminal/output.js';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** From now on, the signals that would end the process abort the returned signal. */
export function catchStopSignals(): AbortSignal {
  const stop = new AbortController();
  for (const name of STOP_SIGNALS) {
    process.on(name, () => stop.abort(new Interrupted(128 + constants.signals[name])));
  }
  return stop.signal;
}

/** Runs a job on a pool, mounted or not, with a progress bar. Ctrl-C stops it cleanly. */
export async function runWithProgress<Request extends JobRequest>(
  poolDir: string,
  request: Request,
  onEvent?: (event: PoolEvent) => void,
): Promise<JobResults[Request['command']]> {
  const { runOnPool } = await import('../mount/control/run.js');
  const bar = process.stderr.isTTY
    ? new (await import('./terminal/progress.js')).ProgressBar()
    : undefined;
  const signal = catchStopSignals();
  try {
    const result = await runOnPool(poolDir, request, {
      signal,
      onWait: printNotice,
      onProgress: (progress) => bar?.update(progress),
      onEvent(event) {
        bar?.clear();
        onEvent?.(event);
      },
    });
    signal.throwIfAborted();
    return result;
  } catch (error) {
    throw signal.aborted ? signal.reason : error;
  } finally {
    bar?.clear();
  }
}
