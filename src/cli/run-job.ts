import { constants } from 'node:os';
import type { PoolEvent } from '../base/events.js';
import type { JobRequest, JobResults } from '../daemon/control/jobs.js';
import { Interrupted } from './failure.js';
import { printNotice } from './terminal/output.js';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/**
 * Catches SIGINT, SIGTERM and SIGHUP from now on. Each aborts the AbortSignal that is returned.
 * @param repeated what happens when the same signal arrives a second time
 */
export function catchStopSignals(repeated: 'is ignored' | 'kills' = 'is ignored'): AbortSignal {
  const stop = new AbortController();
  for (const name of STOP_SIGNALS) {
    const abort = () => stop.abort(new Interrupted(128 + constants.signals[name]));
    if (repeated === 'kills') process.once(name, abort);
    else process.on(name, abort);
  }
  return stop.signal;
}

/** Runs a job on a pool, mounted or not, with a progress bar. Ctrl-C stops it cleanly. */
export async function runWithProgress<Request extends JobRequest>(
  poolDir: string,
  request: Request,
  onEvent?: (event: PoolEvent) => void,
): Promise<JobResults[Request['command']]> {
  const { runOnPool } = await import('../daemon/control/run.js');
  const bar = process.stderr.isTTY
    ? new (await import('./terminal/progress.js')).ProgressBar()
    : undefined;
  const signal = catchStopSignals('kills');
  try {
    const result = await runOnPool(poolDir, request, {
      signal,
      onNotice: printNotice,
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
