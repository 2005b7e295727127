/** Counts users' reads and writes, so that background work can tell when to give way to them. */
export class ActivityCounter {
  count = 0;
}
