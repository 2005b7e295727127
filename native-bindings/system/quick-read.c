// Short reads for which the event loop waits a moment, without making the call itself.
//
// No read is safe on the event loop's thread. Even with RWF_NOWAIT the kernel starts read-ahead,
// which waits for the disk whenever it must look up where the blocks lie. So a reader thread makes
// the call, into a buffer of its own, and the event loop spins until it ends or the time is up.
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <unistd.h>
#include <uv.h>

#include "arguments.h"
#include "system.h"

#define MAX_WAIT_MICROSECONDS 1000000
#define MAX_READ_BYTES (128 * 1024)
// A hung disk keeps its reader, so there are a few.
#define READERS 4

// While `is_busy` is set, the other fields belong to the reader's thread.
typedef struct {
  bool has_thread;
  pthread_t thread;
  int processor;
  sem_t asked;
  atomic_bool is_busy;
  int fd;
  int64_t offset;
  size_t length;
  ssize_t result;
  char bytes[MAX_READ_BYTES];
} Reader;

static Reader readers[READERS];

static ssize_t read_unless_deleted(Reader *reader) {
  struct stat status;
  ssize_t count = pread(reader->fd, reader->bytes, reader->length, reader->offset);
  if (count < 0 || fstat(reader->fd, &status) < 0) return -errno;
  return status.st_nlink == 0 ? -ENOENT : count;
}

static void *serve(void *data) {
  Reader *reader = data;
  for (;;) {
    if (sem_wait(&reader->asked) < 0) continue;
    reader->result = read_unless_deleted(reader);
    close(reader->fd);
    atomic_store(&reader->is_busy, false);
  }
  return NULL;
}

static bool start_thread(Reader *reader) {
  sigset_t all, before;
  reader->processor = -1;
  sem_init(&reader->asked, 0, 0);
  // The thread inherits this mask, which leaves signals to Node's own threads.
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  reader->has_thread = pthread_create(&reader->thread, NULL, serve, reader) == 0;
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  return reader->has_thread;
}

static Reader *idle_reader(void) {
  for (Reader *reader = readers; reader < readers + READERS; reader++)
    if (!atomic_load(&reader->is_busy) && (reader->has_thread || start_thread(reader)))
      return reader;
  return NULL;
}

// The caller only spins while the reader works, so they can share a processor. That spares waking
// an idle one. If the reader cannot be moved, it runs wherever the scheduler puts it.
static void move_to_this_processor(Reader *reader) {
  int processor = sched_getcpu();
  if (processor < 0 || processor >= CPU_SETSIZE || processor == reader->processor) return;
  cpu_set_t only;
  CPU_ZERO(&only);
  CPU_SET(processor, &only);
  pthread_setaffinity_np(reader->thread, sizeof only, &only);
  reader->processor = processor;
}

// (fd, buffer, offset, waitMicroseconds). Only the main thread may call this.
napi_value read_now(napi_env env, napi_callback_info info) {
  napi_value args[4];
  int fd;
  Bytes buffer;
  int64_t offset, microseconds;
  if (!get_arguments(env, info, 4, args) || !get_descriptor(env, args[0], &fd) ||
      !get_bytes(env, args[1], &buffer) ||
      !get_integer(env, args[2], 0, MAX_EXACT_INTEGER, &offset) ||
      !get_integer(env, args[3], 0, MAX_WAIT_MICROSECONDS, &microseconds))
    return NULL;
  if (buffer.length > MAX_READ_BYTES) return integer(env, -EMSGSIZE);

  Reader *reader = idle_reader();
  if (reader == NULL) return integer(env, -EAGAIN);
  // The reader gets a descriptor of its own, since the caller may close `fd` once the time is up.
  reader->fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
  if (reader->fd < 0) return outcome(env, -1);
  move_to_this_processor(reader);
  reader->offset = offset;
  reader->length = buffer.length;
  atomic_store(&reader->is_busy, true);
  sem_post(&reader->asked);

  uint64_t deadline = uv_hrtime() + (uint64_t)microseconds * 1000;
  while (atomic_load(&reader->is_busy)) {
    if (uv_hrtime() >= deadline) return integer(env, -EAGAIN);
    sched_yield();
  }
  if (reader->result > 0) memcpy(buffer.start, reader->bytes, (size_t)reader->result);
  return integer(env, reader->result);
}
