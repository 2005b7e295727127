import type { MountOptions } from '../mount/driver.js';
import { DRIVERS, type Driver, type Settings } from '../mount/daemon/settings.js';
import { splitAtCommas } from './arguments.js';
import { UsageError } from './failure.js';

/** What the flags of `mount` and its `-o` lists say. What they leave unsaid is absent. */
export type MountChoices = Omit<MountOptions, 'source' | 'onBug'> & Settings & { driver?: Driver };

const SWITCHES = new Map<string, MountChoices>([
  ['ro', { readOnly: true }],
  ['rw', { readOnly: false }],
  ['allow_other', { allowOther: true }],
  ['suid', { suid: true }],
  ['nosuid', { suid: false }],
  ['dev', { dev: true }],
  ['nodev', { dev: false }],
  ['exec', { noexec: false }],
  ['noexec', { noexec: true }],
  ['sync', { sync: true }],
  ['async', { sync: false }],
]);

const SETTINGS = new Map<string, keyof Settings>([
  ['rebuild_after', 'rebuildAfter'],
  ['scrub_every', 'scrubEvery'],
  ['on_event', 'onEvent'],
  ['http', 'http'],
]);

/** Meant for mount(8) or systemd, or true of every mount of ours. */
const WITHOUT_EFFECT =
  /^(|defaults|(no)?auto|nofail|_netdev|(no)?users?|owner|group|comment|[xX]-.*|default_permissions|(no|rel)atime|nodiratime|(no)?lazytime|acl|user_xattr)$/;

/** Reads the lists given with `-o`. A later option wins over an earlier one. */
export function parseMountOptions(lists: string[]): MountChoices {
  return lists
    .flatMap(splitAtCommas)
    .reduce<MountChoices>((choices, option) => ({ ...choices, ...parseOption(option) }), {});
}

function parseOption(option: string): MountChoices {
  const [typedName = '', value] = option.split(/=(.*)/s);
  if (WITHOUT_EFFECT.test(typedName)) return {};
  const name = typedName.replaceAll('-', '_');
  const choice = SWITCHES.get(name);
  if (choice && value === undefined) return choice;
  const setting = SETTINGS.get(name);
  if (setting && value) return { [setting]: value };
  const driver = DRIVERS.find((known) => known === value);
  if (name === 'driver' && driver) return { driver };

  const known = [
    ...SWITCHES.keys(),
    ...[...SETTINGS.keys()].map((key) => `${key}=VALUE`),
    `driver=${DRIVERS.join('|')}`,
  ];
  throw new UsageError(
    `${JSON.stringify(option)} is not a mount option of mendfs.`,
    `Choose from: ${known.join(', ')}.`,
  );
}
