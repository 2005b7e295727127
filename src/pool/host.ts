import { randomInt, randomUUID } from 'node:crypto';
import { type Clock, systemClock } from '../base/clock.js';
import { directoriesOf } from '../disk/directory.js';
import type { MediumAt } from '../disk/medium.js';

/** The world outside the pool directory, which the simulator replaces. */
export interface Host {
  clock: Clock;
  mediumAt: MediumAt;
  /** A whole number below the one given. */
  random: (below: number) => number;
  newPoolId: () => string;
}

export function systemHost(poolDir: string): Host {
  return {
    clock: systemClock,
    mediumAt: directoriesOf(poolDir),
    random: (below) => randomInt(below),
    newPoolId: randomUUID,
  };
}
