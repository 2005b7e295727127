import fs from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { z } from 'zod';
import { MendfsError, errorCode, errorMessage } from '../base/errors.js';
import { FORMAT_VERSION, LABEL_NAME, MAX_DISKS, refuseUnknown } from '../disk/label.js';
import { isWithin } from '../base/paths.js';
import { replaceFile } from './replace-file.js';

export const CONFIG_NAME = 'config.json';
const MAX_CONFIG_BYTES = 2 ** 20;

const text = z.string().refine((value) => value !== '' && !value.includes('\0'), 'not usable');

const settingsSchema = z.strictObject({
  rebuildAfter: text,
  scrubEvery: text,
  diskTimeout: text,
  onEvent: text,
  http: z.union([text, z.number().transform(String)]),
});

const schema = z.strictObject({
  format: z.number().int().positive(),
  pool: z.uuid(),
  /** Where to look for the disks. Only its label says which disk is at a path. */
  disks: z
    .array(z.strictObject({ number: z.number().int().nonnegative(), path: text }))
    .max(MAX_DISKS + 1),
  /** Settings, in the same form as the flags of `mount`. */
  settings: settingsSchema.partial().default({}),
});

/** A disk's path is relative if it lies in the pool directory, so that the two can move together. */
export type Config = Omit<z.infer<typeof schema>, 'format'>;

export function locationOf(poolDir: string, path: string): string {
  return isWithin(path, poolDir) ? relative(poolDir, path) : path;
}

/** Decodes text as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. */
function decode(bytes: Buffer): string {
  const isLittle = bytes[0] === 0xff || bytes[1] === 0;
  const isBig = bytes[0] === 0xfe || bytes[0] === 0;
  const encoding = isBig ? 'utf-16be' : isLittle ? 'utf-16le' : 'utf-8';
  return new TextDecoder(encoding, { fatal: true }).decode(bytes);
}

/** Parses JSON. An error gives a line and a column, where V8's own gives a character offset. */
function parseJson(source: string): unknown {
  try {
    return JSON.parse(source);
  } catch (error) {
    const message = errorMessage(error).replace(/position (\d+).*/, (_, position: string) => {
      const lines = source.slice(0, Number(position)).split('\n');
      return `line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}`;
    });
    throw new SyntaxError(message, { cause: error });
  }
}

export function parseConfig(bytes: Buffer, path: string): Config {
  const invalid = (why: string) =>
    new MendfsError(
      'config-invalid',
      `${path} cannot be read: ${why}.`,
      'Correct it, or make it anew from the disks with: mendfs recover POOL DISK...',
    );
  let json: unknown;
  try {
    json = parseJson(decode(bytes));
  } catch (error) {
    throw invalid(errorMessage(error));
  }
  refuseUnknown(path, z.object({ format: z.number() }).safeParse(json).data?.format ?? 0, []);
  const parsed = schema.safeParse(json);
  if (!parsed.success) {
    const [issue] = parsed.error.issues;
    const place = issue?.path.join('.') || 'at the top';
    const isUnknownSetting = place === 'settings' && issue?.code === 'unrecognized_keys';
    const known = isUnknownSetting
      ? `; there are ${Object.keys(settingsSchema.shape).join(', ')}`
      : '';
    throw invalid(`${place}: ${issue?.message}${known}`);
  }
  const { pool, disks, settings } = parsed.data;
  return { pool, disks, settings };
}

/** Reads the configuration, and leaves the disks' paths as they are stored. */
export function readStoredConfig(poolDir: string): Config {
  const path = join(poolDir, CONFIG_NAME);
  let bytes: Buffer;
  try {
    if (fs.statSync(path).size > MAX_CONFIG_BYTES) throw new Error('it is too long');
    bytes = fs.readFileSync(path);
  } catch (error) {
    if (!/^(ENOENT|ENOTDIR)$/.test(errorCode(error) ?? '')) {
      const cure = "Run the command as the pool's owner, or mend the file.";
      throw new MendfsError(
        'config-unreadable',
        `${path} cannot be read: ${errorMessage(error)}.`,
        cure,
      );
    }
    throw noPoolAt(poolDir);
  }
  return parseConfig(bytes, path);
}

function noPoolAt(directory: string): MendfsError {
  const isDisk = fs.existsSync(join(directory, LABEL_NAME));
  return new MendfsError(
    'pool-missing',
    `There is no pool at ${directory}: ${isDisk ? 'it is a disk' : `it has no ${CONFIG_NAME}`}.`,
    isDisk
      ? 'Give the pool directory. If that is lost, make a new one with: mendfs recover NEW_POOL DISK...'
      : 'Make one with `mendfs init POOL`. If its disks are still there, run: mendfs recover POOL DISK...',
  );
}

/** Reads the configuration, and makes the disks' paths absolute. */
export function readConfig(poolDir: string): Config {
  const config = readStoredConfig(poolDir);
  const disks = config.disks.map((disk) => ({ ...disk, path: resolve(poolDir, disk.path) }));
  return { ...config, disks };
}

/**
 * Refuses any user but the pool's owner. Even root is refused, because it would leave files that
 * the owner cannot open, and would run the owner's alert program.
 */
export function checkOwner(poolDir: string): void {
  const uid = fs.statSync(join(poolDir, CONFIG_NAME), { throwIfNoEntry: false })?.uid;
  if (uid === undefined || uid === process.geteuid?.()) return;
  throw new MendfsError(
    'not-the-owner',
    `The pool ${poolDir} belongs to user ${uid}, and only its owner may mount or change it.`,
    `Run the command with \`sudo -u '#${uid}'\`, or give the pool directory and the disks to this user with \`chown -R\`.`,
  );
}

export function writeConfig(poolDir: string, config: Config): void {
  const json = JSON.stringify({ format: FORMAT_VERSION, ...config }, null, 2);
  replaceFile(join(poolDir, CONFIG_NAME), `${json}\n`);
}
