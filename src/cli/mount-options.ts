/** Parses the mount options of `-o` and fstab. CONTRIBUTING.md says how to add one. */
import { CONTEXT_OPTIONS, type KernelOptions } from '../fuse/driver.js';
import { DRIVERS, type Driver, type Settings } from '../daemon/settings.js';
import { splitAtCommas } from './arguments.js';
import { UsageError } from './failure.js';

/** The values given by the flags of `mount` and its `-o` lists. Options not given are absent. */
export type MountChoices = KernelOptions & Settings & { driver?: Driver };

/** The options that take no value, each with what it sets. */
const SWITCHES = new Map<string, MountChoices>([
  ['ro', { readOnly: true }],
  ['rw', { readOnly: false }],
  ['allow_other', { allowOther: true }],
  ['suid', { suid: true }],
  // These two are aliases, which mount(8) always passes to a helper. It may drop suid and dev.
  ['allow_suid', { suid: true }],
  ['allow_dev', { dev: true }],
  ['nosuid', { suid: false }],
  ['dev', { dev: true }],
  ['nodev', { dev: false }],
  ['exec', { noexec: false }],
  ['noexec', { noexec: true }],
  ['sync', { sync: true }],
  ['async', { sync: false }],
  ['dirsync', { dirsync: true }],
  ['symfollow', { nosymfollow: false }],
  ['nosymfollow', { nosymfollow: true }],
  ['noatime', { atime: 'noatime' }],
  ['atime', { atime: 'relatime' }],
  ['relatime', { atime: 'relatime' }],
  ['strictatime', { atime: 'strictatime' }],
  ['diratime', { nodiratime: false }],
  ['nodiratime', { nodiratime: true }],
]);

/** The options that take a value, each with its key in the pool's settings. */
export const SETTINGS = new Map<string, keyof Settings>([
  ['rebuild_after', 'rebuildAfter'],
  ['scrub_every', 'scrubEvery'],
  ['disk_timeout', 'diskTimeout'],
  ['on_event', 'onEvent'],
  ['http', 'http'],
]);

/** The options that are meant for mount(8) or systemd. */
const FOR_MOUNT_OR_SYSTEMD =
  /^(|defaults|(no)?(auto|users?|owner|group)|nofail|_netdev|comment|silent|loud|[xX]-.*)(=.*)?$/s;

/** The options that ask for what every pool does anyway. Most are ext4's. */
const ALWAYS_TRUE = new RegExp(
  `^(${[
    'default_permissions|acl|user_xattr|seclabel|(no)?lazytime',
    'no(relatime|strictatime|iversion|mand|discard|quota)',
    // A crash leaves a prefix of what was done, and a commit flushes the disks.
    'data=(journal|ordered|writeback)|barrier(=1)?|journal_checksum',
    // New writes are refused while commits fail, and reads go on.
    'errors=(remount-ro|continue)',
    // Changes are committed within 5 s. For ext4, 0 means 5.
    'commit=(0|[5-9]|[1-9]\\d+)',
  ].join('|')})$`,
);

/** Reads the lists given with `-o`. A later option wins over an earlier one. */
export function parseMountOptions(lists: string[]): MountChoices {
  return lists
    .flatMap((list) => splitAtCommas(escapeContexts(list)))
    .reduce<MountChoices>((choices, option) => ({ ...choices, ...parseOption(option) }), {});
}

/** Splits an fstab option list, in which quotes protect commas, into options in our `-o` syntax. */
export function splitFstabOptions(list: string): string[] {
  const options = list.match(/(?:"[^"]*"|[^,])+/g) ?? [];
  return options.map((option) => option.replace(/"([^"]*)"/g, '$1').replaceAll(',', '\\,'));
}

/** SELinux contexts are quoted by convention, so our `-o` accepts quotes around them too. */
function escapeContexts(list: string): string {
  return list.replace(/(?<=(?:^|,)(?:fs|def|root)?context=)"([^"]*)"/g, (_, context: string) =>
    context.replaceAll(',', '\\,'),
  );
}

function parseOption(option: string): MountChoices {
  const [typedName = '', value] = option.split(/=(.*)/s);
  if (FOR_MOUNT_OR_SYSTEMD.test(option) || ALWAYS_TRUE.test(option)) return {};
  const name = typedName.replaceAll('-', '_');
  const choice = SWITCHES.get(name);
  if (choice && value === undefined) return choice;
  const setting = SETTINGS.get(name);
  if (setting && value) return { [setting]: value };
  const context = CONTEXT_OPTIONS.find((known) => known === name);
  if (context && value && /^[^"\\\s]+$/.test(value)) return { [context]: value };
  const driver = DRIVERS.find((known) => known === value);
  if (name === 'driver' && driver) return { driver };

  const known = [
    ...SWITCHES.keys(),
    ...[...SETTINGS.keys(), ...CONTEXT_OPTIONS].map((key) => `${key}=VALUE`),
    `driver=${DRIVERS.join('|')}`,
  ];
  throw new UsageError(
    `${JSON.stringify(option)} is not a mount option of mendfs.`,
    `Choose from: ${known.join(', ')}.`,
  );
}
