import { MendfsError, present } from '../base/errors.js';
import type { PoolEvent } from '../base/events.js';
import type { Log } from './log.js';
import { findProgram } from './program.js';
import { Runner } from './runner.js';

/** What the `--on-event` program reads. Fields may be added, never renamed. */
export interface Alert extends PoolEvent {
  time: string;
  /** The pool directory. */
  pool: string;
}

const LIMITS = {
  /** A run of the alert program is killed after this long. */
  runMs: 60_000,
  /** Each run waits for the one before, so that events arrive in order, but at most this long. */
  turnMs: 1000,
  /** At most this many runs are under way at once. */
  running: 8,
  /** At most this many alerts are queued. Beyond that, one is dropped for each new one. */
  waiting: 100,
  /** How long an unmount waits for the queue to empty. */
  closeMs: 2000,
};

/** Hands alerts to the owner's program. Nothing that the program does can hold up the caller. */
export class Alerts {
  readonly #program: string;
  readonly #log: Log;
  readonly #limits: typeof LIMITS;
  readonly #runner = new Runner();
  readonly #waiting: Alert[] = [];
  readonly #running = new Set<Promise<void>>();
  #sending: Promise<void> | undefined;

  private constructor(program: string, log: Log, limits: typeof LIMITS) {
    this.#program = program;
    this.#log = log;
    this.#limits = limits;
  }

  static async open(name: string, log: Log, limits?: Partial<typeof LIMITS>): Promise<Alerts> {
    const program = await findProgram(name);
    if (program === undefined) {
      throw new MendfsError(
        'program-missing',
        `The alert program "${name}" is missing or not executable.`,
        'Give --on-event the path of one executable file. It runs with no shell and no arguments.',
      );
    }
    return new Alerts(program, log, { ...LIMITS, ...limits });
  }

  send(alert: Alert): void {
    this.#waiting.push(alert);
    if (this.#waiting.length > this.#limits.waiting) this.#dropOne();
    this.#sending ??= this.#sendAll();
  }

  /** Waits briefly for the queue, and drops the rest. Runs under way go on to their time limit. */
  async close(): Promise<void> {
    await waitAtMost(this.#limits.closeMs, this.#sending);
    for (const alert of this.#waiting.splice(0)) this.#logDropped(alert);
    this.#runner.close();
  }

  async #sendAll(): Promise<void> {
    while (this.#waiting.length > 0) {
      if (this.#running.size >= this.#limits.running) await Promise.race(this.#running);
      else await waitAtMost(this.#limits.turnMs, this.#start(present(this.#waiting.shift())));
    }
    this.#sending = undefined;
  }

  #start(alert: Alert): Promise<void> {
    const program = this.#program;
    const limits = this.#limits;
    const run = this.#runner
      .run(program, `${JSON.stringify(alert)}\n`, limits.runMs)
      .then((problem) => {
        this.#running.delete(run);
        if (problem) this.#log('warning', `The alert program ${problem}`, { alert: alert.type });
      });
    this.#running.add(run);
    return run;
  }

  /** Drops the oldest alert of the commonest type, so that a flood cannot crowd out other types. */
  #dropOne(): void {
    const types = this.#waiting.map(({ type }) => type);
    const counts = types.map((type) => types.filter((other) => other === type).length);
    const [dropped] = this.#waiting.splice(counts.indexOf(Math.max(...counts)), 1);
    this.#logDropped(present(dropped));
  }

  #logDropped({ type }: Alert): void {
    this.#log('warning', 'An alert was dropped: the alert program is too slow.', { alert: type });
  }
}

async function waitAtMost(limitMs: number, work: Promise<void> | undefined): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  await Promise.race([work, new Promise((resolve) => (timer = setTimeout(resolve, limitMs)))]);
  clearTimeout(timer);
}
