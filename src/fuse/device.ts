/** Formats a FUSE mount's `st_dev` as /proc and /sys write it. The major number is always 0. */
export function deviceName(device: number): string {
  return `0:${(device & 0xff) | ((device >>> 12) & 0xfff00)}`;
}
