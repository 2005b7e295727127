// Installs the package in a virtual machine, and boots that four times.
//
//   npm run test:boot                   builds the package first
//   npm run test:boot -- --deb FILE     tests this package
import { mkdir, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { PROJECT } from '../lib/paths.js';
import { requireDebianPackages, runScript, withScratch } from '../lib/script.js';
import { buildPackage } from '../package/build.js';
import { checkNfsHandles, serveNfs } from './checks/nfs.js';
import { installPackage, removePackage, upgradePackage } from './checks/package.js';
import {
  DISKS,
  checkMountOptions,
  checkMounted,
  checkRepair,
  createPools,
  expectMissing,
  runMainJob,
} from './checks/pools.js';
import { checkSynced, cutPowerUnderLoad } from './checks/power-cut.js';
import { checkShutdown, shutDown } from './checks/shutdown.js';
import { cachedGuestImage } from './guest-image.js';
import { Guest, GuestLost } from './guest.js';
import { type Machine, makeMachine } from './machine.js';
import { Report } from './report.js';

const LOGS = join(PROJECT, 'build/boot-logs');

await runScript(async () => {
  const { values } = parseArgs({ options: { deb: { type: 'string' } } });
  if (process.getuid?.() !== 0 || process.arch !== 'x64') {
    throw new Error('The boot test runs as root, on x86-64.');
  }
  await requireDebianPackages(['e2fsprogs', 'gcc', 'libc6-dev', 'mmdebstrap', 'qemu-system-x86']);
  const deb = values.deb ? resolve(process.env.INIT_CWD ?? '', values.deb) : await buildPackage();
  const image = await cachedGuestImage();
  await rm(LOGS, { recursive: true, force: true });
  await mkdir(LOGS, { recursive: true });

  const report = new Report();
  await withScratch(async (scratch) => {
    await bootFourTimes(report, await makeMachine(image, deb, scratch));
  }).catch((error: unknown) => {
    // The check during which the guest was lost has been counted already.
    if (!(error instanceof GuestLost)) report.fail('the run ended early', error);
  });
  console.log(`The guest's console and shell are in ${LOGS}.`);
  console.log(`${report.passed} passed, ${report.failed} failed`);
  process.exitCode = report.failed === 0 ? 0 : 1;
});

async function bootFourTimes(report: Report, machine: Machine): Promise<void> {
  let boots = 0;
  async function boot<T>(title: string, disks: string[], use: (guest: Guest) => Promise<T>) {
    console.log(`# Boot ${++boots}: ${title}`);
    const logPrefix = join(LOGS, `boot-${boots}`);
    const guest = new Guest({ ...machine, disks: [machine.toolsDisk, ...disks], logPrefix });
    try {
      await report.check('the guest boots', () => guest.waitForBoot());
      return await use(guest);
    } finally {
      await guest.cutPower();
    }
  }
  const allDisks = machine.poolDisks;
  const missing = [...DISKS.fstab.slice(-1), ...DISKS.unit.slice(-1)];

  await boot('a new Debian', allDisks, async (guest) => {
    await installPackage(report, guest);
    await createPools(report, guest);
    await runMainJob(report, guest);
    await serveNfs(report, guest);
    await shutDown(report, guest);
  });

  const synced = await boot('after a shutdown', allDisks, async (guest) => {
    await checkMounted(report, guest, 'healthy');
    await checkNfsHandles(report, guest);
    await checkShutdown(report, guest, allDisks.length);
    await upgradePackage(report, guest);
    await expectMissing(guest, missing);
    return cutPowerUnderLoad(report, guest);
  });

  const fewerDisks = allDisks.filter((_, n) => !missing.includes(n));
  await boot('after a power cut, with a disk of each pool missing', fewerDisks, async (guest) => {
    await checkMounted(report, guest, 'degraded');
    await checkSynced(report, guest, synced);
    await expectMissing(guest, []);
    await shutDown(report, guest);
  });

  await boot('with the disks back', allDisks, async (guest) => {
    await checkShutdown(report, guest, fewerDisks.length);
    await checkRepair(report, guest);
    await checkMountOptions(report, guest);
    await removePackage(report, guest);
  });
}
