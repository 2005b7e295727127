import { closeSync, constants, openSync } from 'node:fs';

const SOCKET_NAME = 'control.sock';

/**
 * Returns a short path to a pool's control socket, valid until `release` is called. A socket's path
 * is limited to 107 bytes and a pool's may have 4095, so the path goes through /proc/self/fd.
 */
export function socketAddress(poolDir: string): { path: string; release(): void } {
  const descriptor = openSync(poolDir, constants.O_RDONLY | constants.O_DIRECTORY);
  return {
    path: `/proc/self/fd/${descriptor}/${SOCKET_NAME}`,
    release: () => closeSync(descriptor),
  };
}
