/**
 * - `online`: it holds its label, and answers. Its filesystem may be read-only.
 * - `wiped`: deleted or emptied under its own mount point. Repair may make it again.
 * - `offline`: its mount is gone, or it cannot be read. Nothing is written there.
 * - `hung`: it stopped answering. It is left alone until it answers again.
 * - `foreign`: its path holds something else, which is never written to.
 */
export type DiskState = 'online' | 'wiped' | 'offline' | 'hung' | 'foreign';
