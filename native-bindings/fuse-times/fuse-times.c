// A shim for the fuse-native driver. libfuse 2 drops a utimensat that sets only one time, as tar's
// does, unless the filesystem declares that it understands UTIME_OMIT. fuse-native never declares
// it. This addon is loaded first with RTLD_GLOBAL, intercepts the call to fuse_new, and sets the
// flag.
#include <dlfcn.h>
#include <errno.h>
#include <node_api.h>
#include <stddef.h>
#include <sys/stat.h>
#include <time.h>

// fuse-native passes a time as unsigned milliseconds. This value, later than any time that we
// accept, stands for UTIME_OMIT.
#define OMITTED_SECONDS 9000000000000LL

typedef int Utimens(const char *path, const struct timespec times[2]);

// libfuse 2.9's `struct fuse_operations`.
typedef struct {
  void *earlier[36];
  Utimens *utimens;
  void *bmap;
  unsigned nullpath_ok : 1, nopath : 1, utime_omit_ok : 1;
  void *later[6];
} Operations;

typedef void *FuseNew(void *channel, void *args, const Operations *, size_t size, void *data);

static Utimens *binding_utimens;

static int utimens(const char *path, const struct timespec given[2]) {
  struct timespec times[2] = {given[0], given[1]};
  for (struct timespec *time = times; time < times + 2; time++) {
    if (time->tv_nsec == UTIME_NOW)
      clock_gettime(CLOCK_REALTIME, time);
    else if (time->tv_nsec == UTIME_OMIT)
      *time = (struct timespec){.tv_sec = OMITTED_SECONDS};
    else if (time->tv_sec < 0 || time->tv_sec >= OMITTED_SECONDS)
      return -EOVERFLOW;
  }
  return binding_utimens(path, times);
}

void *fuse_new(void *channel, void *args, const Operations *given, size_t size, void *data) {
  void *libfuse = dlopen("libfuse.so.2", RTLD_NOW | RTLD_NOLOAD);
  FuseNew *real = libfuse == NULL ? NULL : (FuseNew *)dlvsym(libfuse, "fuse_new", "FUSE_2.6");
  if (real == NULL || size != sizeof *given) return NULL;

  Operations operations = *given;
  binding_utimens = operations.utimens;
  operations.utimens = utimens;
  operations.utime_omit_ok = 1;
  return real(channel, args, &operations, size, data);
}

NAPI_MODULE_INIT() {
  napi_value omitted_ms;
  napi_create_int64(env, OMITTED_SECONDS * 1000, &omitted_ms);
  napi_set_named_property(env, exports, "omittedMs", omitted_ms);
  return exports;
}
