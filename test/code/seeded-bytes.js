import { createCipheriv } from 'node:crypto';

/** The same pseudo-random bytes for the same seed, `misalignment` bytes into their memory. */
export function seededBytes(seed, length, misalignment = 0) {
  const key = Buffer.alloc(16);
  key.writeDoubleLE(seed);
  const cipher = createCipheriv('aes-128-ctr', key, Buffer.alloc(16));
  return cipher.update(Buffer.alloc(misalignment + length)).subarray(misalignment);
}
