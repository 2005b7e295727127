import { readFile } from 'node:fs/promises';
import { constants } from 'node:os';

const { SIGCHLD, SIGCONT, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGURG, SIGWINCH } =
  constants.signals;

/** The signals that do not end a process which has no handler for them, as a mask. */
const HARMLESS = [SIGCHLD, SIGCONT, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGURG, SIGWINCH].reduce(
  (mask, signal) => mask | (1n << BigInt(signal - 1)),
  0n,
);

/**
 * Whether this thread has a pending signal that will kill it when its system call returns.
 *
 * The kernel sends INTERRUPT for every signal, even a timer's. But on a local disk `read` and
 * `fsync` never fail with EINTR, and few programs expect it. So EINTR is safe only for a thread
 * that is about to die.
 */
export async function hasFatalSignal(pid: number): Promise<boolean> {
  const status = await readFile(`/proc/${pid}/status`, 'latin1').catch(() => '');
  const mask = (name: string): bigint =>
    BigInt(`0x${new RegExp(`^${name}:\\s*([0-9a-f]+)$`, 'm').exec(status)?.[1] ?? 0}`);
  const survived = mask('SigBlk') | mask('SigIgn') | mask('SigCgt') | HARMLESS;
  return ((mask('SigPnd') | mask('ShdPnd')) & ~survived) !== 0n;
}
