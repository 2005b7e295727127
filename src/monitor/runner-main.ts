/** The entry point of the child process that `Runner` starts. */
import { createInterface } from 'node:readline';
import { runProgram } from './program.js';
import type { RunReply, RunRequest } from './runner.js';

// Runs may outlive the daemon, and then nobody reads the replies.
process.stdout.on('error', () => {});

for await (const line of createInterface(process.stdin)) {
  const { id, program, input, limitMs } = JSON.parse(line) as RunRequest;
  void runProgram(program, input, limitMs).then((problem) => {
    process.stdout.write(`${JSON.stringify({ id, problem } satisfies RunReply)}\n`);
  });
}
