import fs from 'node:fs';
import { join } from 'node:path';
import { MendfsError, errorMessage, unlessItFails } from '../base/errors.js';
import { tryLock } from '../base/system.js';

/**
 * Makes this process the pool's only owner, until the function returned is called or the process
 * ends. The lock is on the directory itself, so it needs no room and cannot be deleted by mistake.
 */
export function lockPool(poolDir: string, holder: string | undefined): () => void {
  const notePath = join(poolDir, 'owner');
  let fd: number;
  try {
    fd = fs.openSync(poolDir, fs.constants.O_RDONLY | fs.constants.O_DIRECTORY);
  } catch (error) {
    const message = `The pool ${poolDir} cannot be opened: ${errorMessage(error)}.`;
    throw new MendfsError('pool-unreadable', message, "Run the command as the pool's owner.");
  }
  if (!tryLock(fd)) {
    fs.closeSync(fd);
    const owner = unlessItFails(() => fs.readFileSync(notePath, 'utf8')) ?? 'another process';
    throw new MendfsError(
      'pool-busy',
      `The pool ${poolDir} is in use by ${owner}.`,
      'Wait for it to end, or unmount it.',
    );
  }
  // The note only improves a message, so a full or read-only pool directory does without it.
  if (holder) {
    unlessItFails(() =>
      fs.writeFileSync(notePath, `${holder}, process ${process.pid}`, { mode: 0o600 }),
    );
  }
  return () => {
    if (holder) unlessItFails(() => fs.rmSync(notePath));
    fs.closeSync(fd);
  };
}
