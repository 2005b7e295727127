import { readFileSync } from 'node:fs';

/** The kernel reuses thread ids, so the cache of them is cleared after this long. */
const CACHE_TTL_MS = 1000;

/** Tells the threads of the kernel's NFS server from other callers. */
export class NfsdThreads {
  readonly #known = new Map<number, boolean>();
  #knownSinceMs = 0;

  has(pid: number): boolean {
    const nowMs = performance.now();
    if (nowMs > this.#knownSinceMs + CACHE_TTL_MS) {
      this.#known.clear();
      this.#knownSinceMs = nowMs;
    }
    let isNfsd = this.#known.get(pid);
    if (isNfsd === undefined) this.#known.set(pid, (isNfsd = nameOf(pid) === 'nfsd\n'));
    return isNfsd;
  }
}

/**
 * Reads a thread's name. Any program can call itself nfsd, but that only makes it wait for commits.
 */
function nameOf(pid: number): string | undefined {
  try {
    return readFileSync(`/proc/${pid}/comm`, 'latin1');
  } catch {
    return undefined;
  }
}
