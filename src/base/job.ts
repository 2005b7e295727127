export interface Progress {
  /** What is being done, such as "rebuilding". */
  activity: string;
  doneBytes: number;
  totalBytes: number;
}

/** How long work reports its progress and is stopped. Stopped work keeps what it has finished. */
export interface Job {
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}
