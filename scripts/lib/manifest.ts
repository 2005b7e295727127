import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The fields of a package.json that the scripts read. */
export interface Manifest {
  name: string;
  version: string;
  license?: string;
  bin?: string | Record<string, string>;
  dependencies?: Record<string, string>;
  optionalDependencies?: Record<string, string>;
}

export function readManifest(packageDir: string): Manifest {
  return JSON.parse(readFileSync(join(packageDir, 'package.json'), 'utf8')) as Manifest;
}
