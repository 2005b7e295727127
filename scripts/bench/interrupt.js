const controller = new AbortController();

/** Aborted by Ctrl-C. Long steps end on it, so that the teardown runs as after any error. */
export const interrupted = controller.signal;

export function catchInterrupts() {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(signal, () => controller.abort(new Error(`stopped by ${signal}`)));
  }
  // A closed terminal or pipe must not end the process while it has mounts.
  for (const stream of [process.stdout, process.stderr]) {
    stream.on('error', (error) => controller.abort(error));
  }
}
