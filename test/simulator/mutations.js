/**
 * Faults put into the built code on purpose, to show that the simulator notices them.
 * Each names the story that must then fail. This file is also the module hook that applies one.
 */
export const MUTATIONS = {
  'shards are not synced': {
    story: 'commit',
    file: 'store/segment-writer.js',
    find: 'await file.sync(last);',
    put: 'if (last) await file.write(last.bytes, last.offset);',
  },
  'the names of new shards are not synced': {
    story: 'commit',
    file: 'store/segment-writer.js',
    find: 'await stream.disk.syncNames();',
    put: ';',
  },
  'a commit does not wait for its data': {
    story: 'commit',
    file: 'commit/commit.js',
    find: 'await writeBuffer.sync();',
    put: 'writeBuffer.sync().catch(() => {});',
  },
  'labels are not synced': {
    story: 'checkpoint',
    file: 'disk/disk.js',
    find: 'await file.sync({ bytes, offset: 0 });',
    put: 'await file.write(bytes, 0);',
  },
  'a repaired shard is not synced': {
    story: 'repair',
    file: 'store/rewrite.js',
    find: 'await onEachFile((file) => file.sync());',
  },
  'checksums are not checked on a quick read': {
    story: 'commit',
    file: 'store/quick-read.js',
    find: 'badBlocks(shards.key, position, first, blocks)',
    put: '[]',
  },
  'checksums are not checked': {
    story: 'commit',
    file: 'store/read-window.js',
    find: 'badBlocks(key, position, first, blocks)',
    put: '[]',
  },
  'shards are deleted before the commit that drops them': {
    story: 'compaction',
    file: 'maintenance/gc/relocator.js',
    find: /await this\.#committer\.commit\(\);(?=\s*}\s*finally)/,
    put: 'await this.#store.removeShards(segment); await this.#committer.commit();',
  },
  'the journal is deleted before the labels stop naming it': {
    story: 'checkpoint',
    file: 'commit/checkpoint.js',
    find: 'await committer.withLock(',
    put: 'await store.removeShards(index.segments.get(this.#journal.entries[0].id)); await committer.withLock(',
  },
  'a disk gets no time to wake': {
    story: 'sleep',
    file: 'disk/io-queue.js',
    find: 'this.#wakeTimeoutMs = wakeTimeoutMs;',
    put: 'this.#wakeTimeoutMs = 0;',
  },
  'a lack of descriptors is blamed on the disk': {
    story: 'sleep',
    file: 'disk/error-cause.js',
    find: /'EMFILE'|EMFILE: 'ours',/g,
    put: (found) => (found.endsWith(',') ? '' : "'none'"),
  },
  'a recovered commit is not made safe': {
    story: 'commit',
    file: 'commit/recovery.js',
    find: 'await unconfirmed.tail.secure(unconfirmed.frame)',
    put: '[]',
  },
};

let mutation;

export function initialize(name) {
  mutation = MUTATIONS[name];
}

export async function load(url, context, next) {
  const loaded = await next(url, context);
  if (!url.endsWith(`/dist/${mutation.file}`)) return loaded;
  const source = String(loaded.source);
  const mutated = source.replace(mutation.find, mutation.put ?? '');
  if (mutated === source) throw new Error(`${mutation.file} has nothing like ${mutation.find}`);
  return { ...loaded, source: mutated };
}
