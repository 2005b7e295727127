import fs from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { unlessItFails } from '../base/errors.js';
import type { ScrubStateStore } from '../maintenance/scrub/scrubber.js';

const timeMs = z.number().min(0).max(8.64e15);
const schema = z.object({
  sinceMs: timeMs,
  lastEndedMs: timeMs.nullable(),
  progress: z
    .object({ afterSegment: z.number(), shardsBad: z.number(), shardsRepaired: z.number() })
    .nullable(),
});

/** Keeps the scrub's state in the pool directory, so that a clean scrub writes to no disk. */
export function scrubStateFileIn(poolDir: string): ScrubStateStore {
  const path = join(poolDir, 'scrub.json');
  return {
    read: () => unlessItFails(() => schema.parse(JSON.parse(fs.readFileSync(path, 'utf8')))),
    write: (record) =>
      unlessItFails(() => {
        fs.writeFileSync(`${path}.tmp`, JSON.stringify(record), { mode: 0o600 });
        fs.renameSync(`${path}.tmp`, path);
      }),
  };
}
