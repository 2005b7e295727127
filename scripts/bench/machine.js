import { readFile, statfs } from 'node:fs/promises';
import { availableParallelism, cpus, release, totalmem } from 'node:os';
import { run } from './commands.js';
import { GIB } from './sizes.js';

const filesystemOf = async (path) =>
  (await run('findmnt', ['--noheadings', '--output', 'FSTYPE', '--target', path])).stdout
    .split('\n')
    .at(-1);

export async function describeMachine(scratch) {
  const virtualization = await run('systemd-detect-virt', ['--vm'], { reject: false });
  return {
    processor: cpus()[0].model,
    cores: availableParallelism(),
    memoryGib: Math.round(totalmem() / GIB),
    hypervisor: virtualization.failed ? undefined : virtualization.stdout,
    kernel: /^[\d.]+/.exec(release())[0],
    node: process.versions.node,
    filesystem: await filesystemOf(scratch),
  };
}

async function processorTicks() {
  const [line] = (await readFile('/proc/stat', 'utf8')).split('\n');
  const [user, nice, system, , , irq, softirq, stolen] = line.split(/ +/).slice(1).map(Number);
  return { busy: user + nice + system + irq + softirq + stolen, stolen };
}

/** Returns a function that gives the share of busy time which a hypervisor has taken since. */
export async function watchStolenTime() {
  const before = await processorTicks();
  return async () => {
    const after = await processorTicks();
    return (after.stolen - before.stolen) / Math.max(1, after.busy - before.busy);
  };
}

/** Says why nothing can be measured in `scratch`, if that is so. */
export async function unfitness(scratch, neededBytes) {
  if (process.getuid() !== 0) return 'Run as root: the benchmark drops caches and mounts peers.';
  const elsewhere = 'Name another folder with --scratch.';
  if (!/^[\w./-]+$/.test(scratch)) {
    return `The peers' settings take only letters, digits and ./_- in a path. ${elsewhere}`;
  }
  if ((await filesystemOf(scratch)) === 'tmpfs') return `${scratch} is in memory. ${elsewhere}`;
  const { bavail, bsize } = await statfs(scratch);
  if (bavail * bsize < neededBytes) {
    return `${scratch} needs ${Math.ceil(neededBytes / GIB)} GiB free. ${elsewhere}`;
  }
}
