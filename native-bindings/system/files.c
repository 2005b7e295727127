// Helpers for shard I/O. Write, sync and stat are combined into one job, because a trip to the
// thread pool costs more than each of those calls.
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "arguments.h"
#include "system.h"

#define HUGE_PAGE_BYTES ((uintptr_t)2 << 20)

typedef struct {
  napi_async_work work;
  napi_deferred deferred;
  napi_ref keep_bytes;
  int fd, result;
  Bytes bytes;
  int64_t offset;
  Text path;
} Sync;

static int write_and_sync(const Sync *job) {
  for (size_t done = 0; done < job->bytes.length;) {
    ssize_t count = pwrite(job->fd, job->bytes.start + done, job->bytes.length - done,
                           job->offset + (int64_t)done);
    if (count > 0) done += (size_t)count;
    else if (count == 0) return -EIO;
    else if (errno != EINTR) return -errno;
  }
  while (fdatasync(job->fd) < 0)
    if (errno != EINTR) return -errno;
  struct stat own, named;
  if (fstat(job->fd, &own) < 0 || stat(job->path, &named) < 0) return -errno;
  return own.st_dev == named.st_dev && own.st_ino == named.st_ino ? 0 : -ENOENT;
}

static void run_sync(napi_env env, void *data) {
  (void)env;
  Sync *job = data;
  job->result = write_and_sync(job);
}

static void end_sync(napi_env env, napi_status status, void *data) {
  (void)status;
  Sync *job = data;
  napi_resolve_deferred(env, job->deferred, integer(env, job->result));
  napi_delete_reference(env, job->keep_bytes);
  napi_delete_async_work(env, job->work);
  free(job);
}

// syncFile(fd, path, bytes, offset) writes and syncs, then checks that `path` still names the file.
napi_value sync_file(napi_env env, napi_callback_info info) {
  napi_value args[4], promise, name;
  Sync given = {.result = -ECANCELED};
  if (!get_arguments(env, info, 4, args) || !get_descriptor(env, args[0], &given.fd) ||
      !get_text(env, args[1], given.path) || !get_bytes(env, args[2], &given.bytes) ||
      !get_integer(env, args[3], 0, MAX_EXACT_INTEGER, &given.offset))
    return NULL;

  Sync *job = malloc(sizeof *job);
  if (job == NULL) return integer(env, -ENOMEM);
  *job = given;
  if (napi_create_reference(env, args[2], 1, &job->keep_bytes) != napi_ok ||
      napi_create_promise(env, &job->deferred, &promise) != napi_ok ||
      napi_create_string_utf8(env, "sync", NAPI_AUTO_LENGTH, &name) != napi_ok ||
      napi_create_async_work(env, NULL, name, run_sync, end_sync, job, &job->work) != napi_ok ||
      napi_queue_async_work(env, job->work) != napi_ok) {
    free(job);
    return integer(env, -ENOMEM);
  }
  return promise;
}

static void unmap(napi_env env, void *start, void *hint) {
  (void)env;
  munmap(start, (size_t)hint);
}

// hugePages(count) allocates a Buffer of `count` aligned 2 MiB pages, and asks for huge pages.
napi_value huge_pages(napi_env env, napi_callback_info info) {
  napi_value args[1], buffer;
  int64_t count;
  if (!get_arguments(env, info, 1, args) || !get_integer(env, args[0], 1, 512, &count)) return NULL;

  size_t length = (size_t)count * HUGE_PAGE_BYTES;
  char *mapped = mmap(NULL, length + HUGE_PAGE_BYTES, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) return outcome(env, -1);
  size_t before = -(uintptr_t)mapped % HUGE_PAGE_BYTES;
  char *start = mapped + before;
  if (before > 0) munmap(mapped, before);
  munmap(start + length, HUGE_PAGE_BYTES - before);
  madvise(start, length, MADV_HUGEPAGE);
  if (napi_create_external_buffer(env, length, start, unmap, (void *)length, &buffer) != napi_ok) {
    munmap(start, length);
    return integer(env, -ENOMEM);
  }
  return buffer;
}
