export const KIB = 2 ** 10;
export const MIB = 2 ** 20;
export const GIB = 2 ** 30;

export const FULL = {
  streamBytes: 512 * MIB,
  randomReads: 2000,
  smallFiles: 2000,
  moreSmallFiles: 10_000,
  appends: 200,
  writers: 4,
  packedFiles: 20_000,
  rebuiltBytes: 512 * MIB,
  manyFiles: 1_000_000,
  largeBytes: 10 * GIB,
  probeBytes: 256 * MIB,
};

/** Enough to try the harness, and too little to measure anything. */
export const QUICK = {
  streamBytes: 16 * MIB,
  randomReads: 100,
  smallFiles: 100,
  moreSmallFiles: 200,
  appends: 20,
  writers: 4,
  packedFiles: 1000,
  rebuiltBytes: 32 * MIB,
  manyFiles: 5000,
  largeBytes: 80 * MIB,
  probeBytes: 8 * MIB,
};
