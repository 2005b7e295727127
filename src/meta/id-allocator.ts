/** Gives out the numbers of inodes and of directory slots. No number is ever given out twice. */
export class IdAllocator {
  #next: number;
  /** How far above `#next` each commit tells the next process to start. */
  #margin = 0;
  /** Where the last durable commit tells the next process to start. */
  #durableNext = 0;

  constructor(next: number) {
    this.#next = next;
  }

  allocate(): number {
    return this.#next++;
  }

  /** The number that `allocate` will give next. */
  get next(): number {
    return this.#next;
  }

  /** Continues from a later number, after a replayed commit or to skip those lost in a crash. */
  continueFrom(next: number): void {
    this.#next = next;
  }

  /** Makes every commit from now on record this many further numbers as taken. */
  reserve(count: number): void {
    this.#margin = count;
  }

  /** How many more numbers this process can give out that no later one will, even after a crash. */
  get reserved(): number {
    return Math.max(this.#durableNext - this.#next, 0);
  }

  /** The number at which a commit made now tells the next process to start. */
  get nextForCommit(): number {
    return this.#next + this.#margin;
  }

  noteCommitted(next: number): void {
    this.#durableNext = next;
  }
}
