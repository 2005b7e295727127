export interface Progress {
  /** What is being done, such as "rebuilding". */
  activity: string;
  doneBytes: number;
  totalBytes: number;
}

/** Lets the caller follow and abort a long task. An aborted task keeps what it has finished. */
export interface Job {
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}
