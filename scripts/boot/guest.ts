/** One boot of the virtual machine, with a root shell on its second serial port. */
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import type { GuestImage } from './guest-image.js';

/** These limits only end a run that hangs. An emulated machine on a busy host is very slow. */
const COMMAND_LIMIT_S = 900;
const SILENCE_LIMIT_MS = 1_000_000;

const KERNEL_ARGUMENTS = [
  ...['root=/dev/vda', 'rw', 'console=ttyS0', 'quiet', 'panic=-1', 'mitigations=off'],
  ...['systemd.show_status=1', 'systemd.debug_shell=ttyS1'],
];

const END_MARK = 'end-of-command:';
const PLAIN_OUTPUT = 'TERM=dumb NO_COLOR=1 SYSTEMD_PAGER=';
/** Runs each line that it is sent, in base64, and then prints the mark and the exit code. */
const COMMAND_LOOP = `stty raw -echo; ${PLAIN_OUTPUT} exec bash -c 'echo; while echo ${END_MARK}$?; read -r line; do eval "$(base64 -d <<<"$line")"; done'`;

const base64 = (text: string) => Buffer.from(text).toString('base64');

/** The guest has stopped or hung, so no later check can run. */
export class GuestLost extends Error {}

export interface BootOptions extends GuestImage {
  /** Disk images besides the root. */
  disks: string[];
  /** The console goes to this path plus `.console.log`, and the shell to `.shell.log`. */
  logPrefix: string;
}

export class Guest {
  readonly #qemu: ChildProcessWithoutNullStreams;
  readonly #ended: Promise<unknown>;
  readonly #lines: AsyncIterator<string>;
  readonly #log: (text: string) => void;

  constructor({ kernel, initrd, root, disks, logPrefix }: BootOptions) {
    const drive = (path: string) => `file=${path.replaceAll(',', ',,')},format=raw,if=virtio`;
    this.#qemu = spawn('qemu-system-x86_64', [
      ...['-nodefaults', '-no-reboot', '-display', 'none', '-nic', 'none'],
      ...['-accel', 'tcg', '-cpu', 'Nehalem', '-smp', '1', '-m', '2G'],
      ...['-device', 'virtio-rng-pci', '-kernel', kernel, '-initrd', initrd],
      ...['-append', KERNEL_ARGUMENTS.join(' ')],
      ...['-serial', `file:${logPrefix}.console.log`, '-serial', 'stdio'],
      ...[root, ...disks].flatMap((path) => ['-drive', drive(path)]),
    ]);
    this.#log = (text) => appendFileSync(`${logPrefix}.shell.log`, `${text}\n`);
    this.#ended = once(this.#qemu, 'close');
    this.#qemu.stderr.pipe(process.stderr);
    this.#qemu.stdin.on('error', (error) => this.#log(error.message));
    // The shell's prompt is its first output, and shows that it is listening.
    this.#qemu.stdout.once('data', () => this.#qemu.stdin.write(`${COMMAND_LOOP}\n`));
    this.#lines = createInterface(this.#qemu.stdout)[Symbol.asyncIterator]();
  }

  /** Waits until systemd has finished the boot, whether or not every unit started. */
  async waitForBoot(): Promise<void> {
    await this.#readOutput();
    await this.run(`
      until [[ $(systemctl is-system-running --wait) =~ running|degraded|maintenance ]]; do
        sleep 1
      done`);
  }

  /** Runs a bash script that stops at its first failure, and returns its output. */
  run(script: string, onLine?: (line: string) => void): Promise<string> {
    const prelude = `set -eEu -o pipefail; trap 'echo "failed: $BASH_COMMAND" >&2' ERR`;
    const encoded = base64(`${prelude}\n${script}`);
    const command = `timeout --foreground ${COMMAND_LIMIT_S} bash -c "$(base64 -d <<<${encoded})"`;
    this.#log(`\n$ ${script.trim()}`);
    return this.#send(`${command} </dev/null`, onLine);
  }

  /** Runs a command in the lasting shell. Later scripts inherit the files that it opens. */
  runInShell(command: string): Promise<string> {
    this.#log(`\n$ ${command}`);
    return this.#send(command);
  }

  /** Runs `lastScript`, asks systemd to power off at once, and waits for the machine to stop. */
  async powerOff(lastScript = ''): Promise<void> {
    await this.run(`${lastScript}\nsystemctl poweroff`).catch((error: unknown) => {
      // The machine may be gone before the shell has answered.
      if (!(error instanceof GuestLost)) throw error;
    });
    await this.#withinLimit(this.#ended);
  }

  /** Kills the emulator, so all that the guest held in memory is lost. */
  async cutPower(): Promise<void> {
    this.#qemu.kill('SIGKILL');
    await this.#ended;
  }

  #send(command: string, onLine?: (line: string) => void): Promise<string> {
    this.#qemu.stdin.write(`${base64(command)}\n`);
    return this.#readOutput(onLine);
  }

  async #readOutput(onLine?: (line: string) => void): Promise<string> {
    const lines = [];
    for (;;) {
      const next = await this.#withinLimit(this.#lines.next());
      if (next.done) throw new GuestLost('The guest has stopped.');
      const [, rest = '', status] = new RegExp(`^(.*)${END_MARK}(\\d+)$`).exec(next.value) ?? [];
      this.#log(`[${new Date().toISOString().slice(11, 19)}] ${next.value}`);
      if (status === undefined) {
        lines.push(next.value);
        onLine?.(next.value);
        continue;
      }
      const output = [...lines, rest].join('\n').trim();
      if (status !== '0') throw new Error(`Exit code ${status}:\n${output}`);
      return output;
    }
  }

  #withinLimit<T>(promise: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new GuestLost('The guest hangs.')), SILENCE_LIMIT_MS);
      promise.then(resolve, reject).finally(() => clearTimeout(timer));
    });
  }
}
