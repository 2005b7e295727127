/** Other versions of Node, with their headers, from the packages behind `node` on npm. */
import { existsSync } from 'node:fs';
import { mkdir, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { CACHE } from './paths.js';
import { withScratch } from './script.js';

interface Release {
  version: string;
  /** By `process.arch`, from `npm view node-linux-ARCH@VERSION dist.integrity`. */
  integrity: Partial<Record<string, string>>;
}

/** The pinned release of each major version. */
export const NODE_RELEASES = {
  22: {
    version: '22.24.0',
    integrity: {
      x64: 'sha512-vZYPlB3Ivt4JXaj4/JyQy3FOgL8BrEwEoNMhjDA5NgzfkuuoYq3alI41jqdAMjOXbTp1Uc4mLtkU4YJFeVkKIw==',
      arm64:
        'sha512-+QnrFxw9BR1/ucZqYz0vDhgTJ3twG6NC0w3zzOVRdeJvSGgE09t+FWRzTz2IRL2eNUkYx22WFoA28DKqe9mLHg==',
    },
  },
  24: {
    version: '24.23.0',
    integrity: {
      x64: 'sha512-BNunewhA+DHFQc/rmP+ZPwut5kK7Pqq+z7j/TOA9jaWQSC6IKsI0UTlHQ7IQd6pPPaV0yM7GktjlU+SQ2R3dLg==',
      arm64:
        'sha512-euCt+PpVaiZapyRTTZ7ehk/ZXW87OXFwa+Of9vUYGZd2gln5Pk2mm71ZSAi3kSEvXcHS2LA7GlwVhe4Z8k4VPA==',
    },
  },
} satisfies Record<number, Release>;

export interface NodeRuntime {
  version: string;
  /** Holds bin/node, include/ and LICENSE. */
  dir: string;
}

/** Downloads a release into the cache, unless it is there. */
export async function fetchNode({ version, integrity }: Release): Promise<NodeRuntime> {
  const dir = join(CACHE, `node-${version}`);
  if (existsSync(dir)) return { version, dir };

  const expected = integrity[process.arch];
  if (expected === undefined) throw new Error(`No Node is pinned for ${process.arch}.`);
  const name = `node-linux-${process.arch}@${version}`;
  console.error(`Fetching ${name}.`);
  await mkdir(CACHE, { recursive: true });
  await withScratch(async (cwd) => {
    const { stdout } = await execa({ cwd })`npm pack --json ${name}`;
    const [tarball] = JSON.parse(stdout) as { filename: string; integrity: string }[];
    if (tarball?.integrity !== expected) {
      throw new Error(`${name} is not the file that was pinned.`);
    }
    await execa({ cwd })`tar --extract --no-same-owner --file ${tarball.filename}`;
    await rename(join(cwd, 'package'), dir);
  }, CACHE);
  return { version, dir };
}

/** The variables under which `node` is this runtime, and node-gyp takes its headers. */
export function environmentOf({ dir }: NodeRuntime): Record<string, string> {
  return { PATH: `${join(dir, 'bin')}:${process.env.PATH}`, npm_config_nodedir: dir };
}
