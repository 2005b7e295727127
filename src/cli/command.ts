import { Command } from 'commander';

export interface Example {
  /** A short description of what the example does. */
  purpose: string;
  line: string;
}

export interface ExitCodes {
  /** The command could not do its work. */
  failure: number;
  /** The command line was wrong. */
  usage: number;
  /** Every code, for the help and the man page. */
  meanings: Record<number, string>;
}

const USUAL_EXIT_CODES: ExitCodes = {
  failure: 1,
  usage: 2,
  meanings: { 0: 'done', 1: 'failed', 2: 'wrong usage' },
};

/**
 * A command's definition, from which its help, the man page and the completions are made.
 *
 * An action prints its result, sets `process.exitCode` if that is not 0, and throws on failure.
 * Every definition is loaded at each start, so actions `import()` whatever is heavy.
 */
export class MendfsCommand extends Command {
  readonly examples: Example[] = [];
  exitCodes = USUAL_EXIT_CODES;

  constructor(name?: string) {
    super(name);
    this.addHelpText('after', ({ command }) => (command === this ? this.#helpFooter() : ''));
  }

  example(purpose: string, line: string): this {
    this.examples.push({ purpose, line });
    return this;
  }

  exitsWith(exitCodes: ExitCodes): this {
    this.exitCodes = exitCodes;
    return this;
  }

  get subcommands(): MendfsCommand[] {
    return this.commands.filter((command) => command instanceof MendfsCommand);
  }

  /** The name with those of its parents, such as `mendfs disk add`. */
  get fullName(): string {
    return this.parent instanceof MendfsCommand
      ? `${this.parent.fullName} ${this.name()}`
      : this.name();
  }

  #helpFooter(): string {
    const lines = ['', this.examples.length === 1 ? 'Example:' : 'Examples:'];
    for (const { purpose, line } of this.examples) lines.push(`  # ${purpose}`, `  ${line}`);
    if (this.exitCodes !== USUAL_EXIT_CODES) {
      lines.push('', 'Exit codes:');
      for (const [code, meaning] of Object.entries(this.exitCodes.meanings)) {
        lines.push(`  ${code.padEnd(4)}${meaning}`);
      }
    }
    return lines.join('\n');
  }
}
