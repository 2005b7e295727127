import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { compile } from './block-disks.js';

/**
 * Lets a test put faults into a pool's daemons, from its next mount on. A test can so hold a daemon
 * in one state for as long as it needs, and not race the daemon's timers.
 *
 *     const inject = await faultInjector(pool);
 *     await pool.mount();
 *     const cure = await inject('quota', pool.disks[0]);
 *
 * The rules are 'quota', 'failing writes', 'slow reads' and 'fatal read', which kills the daemon.
 * Each applies to the files whose paths start with the text given.
 */
export async function faultInjector(pool) {
  const rules = join(pool.root, 'rules');
  await mkdir(rules);
  const library = await compile(pool.root, 'inject', '-shared', '-fPIC');
  pool.daemonEnv = { LD_PRELOAD: library, MENDFS_TEST_RULES: rules };
  return async (rule, pathStart) => {
    await writeFile(join(rules, rule), pathStart);
    return () => rm(join(rules, rule));
  };
}
