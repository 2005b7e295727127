/**
 * Proof that a mutex is held. A function that needs the mutex takes this as an argument, so that it
 * cannot be called without it.
 */
export interface MutexGuard<Name extends string> {
  readonly name: Name;
  /** Throws if the guard was kept after the mutex was released. */
  assertHeld(): void;
}

/** Runs tasks one at a time, in the order in which they came. A task must not wait for a later one. */
export class Mutex<Name extends string> {
  readonly #name: Name;
  #last: Promise<unknown> = Promise.resolve();

  constructor(name: Name) {
    this.#name = name;
  }

  runExclusive<Result>(
    task: (guard: MutexGuard<Name>) => Result | Promise<Result>,
  ): Promise<Result> {
    const name = this.#name;
    let isHeld = true;
    const assertHeld = () => {
      if (!isHeld) throw new Error(`the ${name} lock was used after its release`);
    };
    const result = this.#last.then(() => task({ name, assertHeld }));
    const release = () => void (isHeld = false);
    this.#last = result.then(release, release);
    return result;
  }
}
