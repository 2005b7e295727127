// Runs one workload in a process of its own, so that its calls can be plain blocking ones and a
// hung mount cannot hang the harness. A workload prepares, starts the clock, works, stops the
// clock and verifies.
import { once } from 'node:events';
import { now } from './io.js';
import * as largeFiles from './large-files.js';
import * as smallFiles from './small-files.js';

const timing = { seconds: 0 };
let resumedAt;

const clock = {
  /** The first call waits for the harness's word. */
  async start() {
    if (resumedAt === undefined) {
      process.send({ ready: true });
      await once(process, 'message');
    }
    resumedAt = now();
    timing.startedAt ??= resumedAt;
  },
  stop() {
    timing.endedAt = now();
    timing.seconds += timing.endedAt - resumedAt;
  },
};

const [name, settings] = process.argv.slice(2);
const workload = { ...largeFiles, ...smallFiles }[name];
process.send(
  await workload(JSON.parse(settings), clock).then(
    (details) => ({ ...timing, ...details }),
    (error) => ({ error: error.message }),
  ),
);
