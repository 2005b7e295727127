/** The bits of `st_mode`. */
import { constants } from 'node:fs';
import type { Inode } from '../meta/schema.js';

export const { S_IFMT, S_IFREG, S_IFDIR, S_IFLNK, S_IFCHR, S_IFBLK, S_IFIFO, S_IFSOCK } = constants;
const SETUID = 0o4000;
export const SETGID = 0o2000;
/** What chmod can change. */
export const PERMISSIONS = 0o7777;

type HasMode = Pick<Inode, 'mode'>;

export const isFile = ({ mode }: HasMode): boolean => (mode & S_IFMT) === S_IFREG;
export const isFolder = ({ mode }: HasMode): boolean => (mode & S_IFMT) === S_IFDIR;
export const isSymlink = ({ mode }: HasMode): boolean => (mode & S_IFMT) === S_IFLNK;
export const isDevice = ({ mode }: HasMode): boolean =>
  (mode & S_IFMT) === S_IFCHR || (mode & S_IFMT) === S_IFBLK;

const KNOWN_TYPES = [S_IFREG, S_IFDIR, S_IFLNK, S_IFCHR, S_IFBLK, S_IFIFO, S_IFSOCK];

export function hasKnownType({ mode }: HasMode): boolean {
  return KNOWN_TYPES.includes(mode & S_IFMT);
}

/** The mode after a write or a chown. Setgid without group execute grants nothing, and stays. */
export function withoutPrivileges(mode: number): number {
  return mode & ~(SETUID | (mode & constants.S_IXGRP ? SETGID : 0));
}
