const MAX_ANSWERS = 4096;

/** Remembers the answers of a pure function, in bounded memory. */
export class Memo<T> {
  readonly #answers = new Map<string, T>();

  get(question: string, compute: () => T): T {
    let answer = this.#answers.get(question);
    if (answer === undefined) {
      answer = compute();
      if (this.#answers.size >= MAX_ANSWERS) this.#answers.clear();
      this.#answers.set(question, answer);
    }
    return answer;
  }
}
