import { type Guest, GuestLost } from './guest.js';

/** Runs checks, prints the outcome of each, and counts them. */
export class Report {
  passed = 0;
  failed = 0;

  /** A failure is counted, and the run goes on unless the guest is lost. */
  async check(title: string, action: () => Promise<unknown>): Promise<void> {
    const began = performance.now();
    const took = () => `${Math.round((performance.now() - began) / 1000)} s`;
    try {
      await action();
      this.passed++;
      console.log(`ok - ${title} (${took()})`);
    } catch (error) {
      this.fail(`${title} (${took()})`, error);
      if (error instanceof GuestLost) throw error;
    }
  }

  /** Checks that a script succeeds in the guest. */
  script(guest: Guest, title: string, script: string): Promise<void> {
    return this.check(title, () => guest.run(script));
  }

  fail(title: string, error: unknown): void {
    this.failed++;
    const message = error instanceof Error ? error.message : String(error);
    console.log(`not ok - ${title}\n${message.replace(/^/gm, '    ')}`);
  }
}
