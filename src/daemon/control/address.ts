import { closeSync, constants, openSync } from 'node:fs';

const SOCKET_NAME = 'control.sock';

/**
 * A path to a pool's control socket that holds until it is released. A socket's path may have 107
 * bytes and a pool's 4095, so it goes through a descriptor of the pool directory.
 */
export function socketAddress(poolDir: string): { path: string; release(): void } {
  const descriptor = openSync(poolDir, constants.O_RDONLY | constants.O_DIRECTORY);
  return {
    path: `/proc/self/fd/${descriptor}/${SOCKET_NAME}`,
    release: () => closeSync(descriptor),
  };
}
