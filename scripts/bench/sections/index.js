import { codec } from './codec.js';
import { degraded } from './degraded.js';
import { largeFile, manyFiles } from './growth.js';
import { packing } from './packing.js';
import { rebuild } from './rebuild.js';
import { small } from './small.js';
import { stream } from './stream.js';
import { writers } from './writers.js';

export const SECTIONS = {
  stream,
  small,
  writers,
  degraded,
  rebuild,
  codec,
  packing,
  'many-files': manyFiles,
  'large-file': largeFile,
};
