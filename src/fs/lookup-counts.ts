const MIN_SLOTS = 1024;
const MAX_COUNT = 2 ** 32 - 1;
const EMPTY = 0;

/**
 * The kernel's lookup count for each inode. It counts every inode that it has cached, which may be
 * millions, so this is a hash table (linear probing) in typed arrays: 12 bytes a slot, and nothing
 * for V8's garbage collector to walk or to size the heap by.
 */
export class LookupCounts {
  #ids = new Float64Array(MIN_SLOTS);
  #counts = new Uint32Array(MIN_SLOTS);
  #size = 0;

  has(id: number): boolean {
    return this.#ids[this.#find(id)] !== EMPTY;
  }

  add(id: number): void {
    const slot = this.#find(id);
    if (this.#ids[slot] === EMPTY) this.#size++;
    this.#ids[slot] = id;
    this.#counts[slot] = Math.min((this.#counts[slot] ?? 0) + 1, MAX_COUNT);
    if (this.#size > this.#ids.length * 0.75) this.#resize(this.#ids.length * 2);
  }

  /** Lowers an inode's count, but not below zero. */
  remove(id: number, count: number): void {
    const slot = this.#find(id);
    if (this.#ids[slot] === EMPTY) return;
    const left = (this.#counts[slot] ?? 0) - count;
    if (left > 0) {
      this.#counts[slot] = left;
      return;
    }
    this.#vacate(slot);
    this.#size--;
    const slots = this.#ids.length;
    if (slots > MIN_SLOTS && this.#size < slots / 8) this.#resize(slots / 2);
  }

  /** The slot that holds `id`, or else the empty one where it would go. */
  #find(id: number): number {
    const mask = this.#ids.length - 1;
    // Ids come in sequence. Multiplying by 2^32 / phi spreads them evenly over the top bits.
    let slot = Math.imul(id, 0x9e3779b1) >>> Math.clz32(mask);
    while (this.#ids[slot] !== id && this.#ids[slot] !== EMPTY) slot = (slot + 1) & mask;
    return slot;
  }

  /** Empties a slot, and reinserts the entries after it, which a probe would no longer reach. */
  #vacate(slot: number): void {
    const mask = this.#ids.length - 1;
    this.#ids[slot] = EMPTY;
    this.#counts[slot] = 0;
    for (let next = (slot + 1) & mask; this.#ids[next] !== EMPTY; next = (next + 1) & mask) {
      const id = this.#ids[next] ?? EMPTY;
      const count = this.#counts[next] ?? 0;
      this.#ids[next] = EMPTY;
      this.#counts[next] = 0;
      this.#place(id, count);
    }
  }

  #resize(slots: number): void {
    const ids = this.#ids;
    const counts = this.#counts;
    this.#ids = new Float64Array(slots);
    this.#counts = new Uint32Array(slots);
    ids.forEach((id, slot) => id !== EMPTY && this.#place(id, counts[slot] ?? 0));
  }

  #place(id: number, count: number): void {
    const slot = this.#find(id);
    this.#ids[slot] = id;
    this.#counts[slot] = count;
  }
}
