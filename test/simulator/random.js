/** A small seeded generator, so that a run can be replayed from its seed. */
export class Random {
  constructor(seed) {
    this.state = Math.imul(seed + 1, 0x9e3779b1);
  }

  /** Returns a number from 0 up to, but not including, 1. */
  next() {
    let mixed = (this.state = (this.state + 0x632be5ab) | 0);
    mixed = Math.imul(mixed ^ (mixed >>> 16), 0x7feb352d);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x846ca68b);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  }

  below(limit) {
    return Math.floor(this.next() * limit);
  }

  chance(probability) {
    return this.next() < probability;
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  /** Picks a key of `weights`, with a chance in proportion to its value. */
  weighted(weights) {
    const entries = Object.entries(weights);
    let left = this.next() * entries.reduce((sum, [, weight]) => sum + weight, 0);
    return entries.find(([, weight]) => (left -= weight) < 0)[0];
  }

  sample(items, count) {
    const rest = [...items];
    const length = Math.max(0, Math.min(count, rest.length));
    return Array.from({ length }, () => rest.splice(this.below(rest.length), 1)[0]);
  }

  fork() {
    return new Random(this.below(2 ** 31));
  }

  bytes(length) {
    const words = new Int32Array(Math.ceil(length / 4));
    let word = this.below(2 ** 31) | 1;
    for (let at = 0; at < words.length; at++) {
      word ^= word << 13;
      word ^= word >>> 17;
      words[at] = word ^= word << 5;
    }
    return Buffer.from(words.buffer, 0, length);
  }
}
