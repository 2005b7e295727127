// The addon's table of exports, and the calls that need only a few lines each.
#include "system.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "arguments.h"

#define MAX_NANOSECONDS 999999999

// tryLock(fd)
static napi_value try_lock(napi_env env, napi_callback_info info) {
  napi_value args[1];
  int fd;
  if (!get_arguments(env, info, 1, args) || !get_descriptor(env, args[0], &fd)) return NULL;
  return outcome(env, flock(fd, LOCK_EX | LOCK_NB));
}

// unlock(fd)
static napi_value unlock(napi_env env, napi_callback_info info) {
  napi_value args[1];
  int fd;
  if (!get_arguments(env, info, 1, args) || !get_descriptor(env, args[0], &fd)) return NULL;
  return outcome(env, flock(fd, LOCK_UN));
}

// stopDirectIo(fd)
static napi_value stop_direct_io(napi_env env, napi_callback_info info) {
  napi_value args[1];
  int fd;
  if (!get_arguments(env, info, 1, args) || !get_descriptor(env, args[0], &fd)) return NULL;
  int flags = fcntl(fd, F_GETFL);
  return outcome(env, flags < 0 ? flags : fcntl(fd, F_SETFL, flags & ~O_DIRECT));
}

// descriptorLimit()
static napi_value descriptor_limit(napi_env env, napi_callback_info info) {
  (void)info;
  return integer(env, sysconf(_SC_OPEN_MAX));
}

// exitNow(code)
static napi_value exit_now(napi_env env, napi_callback_info info) {
  napi_value args[1];
  int64_t code;
  if (!get_arguments(env, info, 1, args) || !get_integer(env, args[0], 0, 255, &code)) return NULL;
  _exit((int)code);
}

static bool get_time(napi_env env, const napi_value *pair, struct timespec *out) {
  int64_t seconds, nanoseconds;
  if (!get_integer(env, pair[0], -MAX_EXACT_INTEGER, MAX_EXACT_INTEGER, &seconds) ||
      !get_integer(env, pair[1], 0, MAX_NANOSECONDS, &nanoseconds))
    return false;
  *out = (struct timespec){.tv_sec = seconds, .tv_nsec = nanoseconds};
  return true;
}

// setTimes(path, atime, atimeNs, mtime, mtimeNs)
static napi_value set_times(napi_env env, napi_callback_info info) {
  napi_value args[5];
  Text path;
  struct timespec times[2];
  if (!get_arguments(env, info, 5, args) || !get_text(env, args[0], path) ||
      !get_time(env, args + 1, &times[0]) || !get_time(env, args + 3, &times[1]))
    return NULL;
  return outcome(env, utimensat(AT_FDCWD, path, times, AT_SYMLINK_NOFOLLOW));
}

// setXattr(path, name, value)
static napi_value set_xattr(napi_env env, napi_callback_info info) {
  napi_value args[3];
  Text path, name;
  Bytes value;
  if (!get_arguments(env, info, 3, args) || !get_text(env, args[0], path) ||
      !get_text(env, args[1], name) || !get_bytes(env, args[2], &value))
    return NULL;
  return outcome(env, lsetxattr(path, name, value.start, value.length, 0));
}

// makeNode(path, mode, device)
static napi_value make_node(napi_env env, napi_callback_info info) {
  napi_value args[3];
  Text path;
  int64_t mode, device;
  if (!get_arguments(env, info, 3, args) || !get_text(env, args[0], path) ||
      !get_integer(env, args[1], 0, UINT16_MAX, &mode) ||
      !get_integer(env, args[2], 0, UINT32_MAX, &device))
    return NULL;
  return outcome(env, mknod(path, (mode_t)mode, (dev_t)device));
}

#define EXPORT(name, function) {name, NULL, function, NULL, NULL, NULL, napi_enumerable, NULL}

NAPI_MODULE_INIT() {
  const napi_property_descriptor functions[] = {
      EXPORT("tryLock", try_lock),
      EXPORT("unlock", unlock),
      EXPORT("stopDirectIo", stop_direct_io),
      EXPORT("descriptorLimit", descriptor_limit),
      EXPORT("statVolume", stat_volume),
      EXPORT("exitNow", exit_now),
      EXPORT("setTimes", set_times),
      EXPORT("setXattr", set_xattr),
      EXPORT("makeNode", make_node),
      EXPORT("mount", mount_fuse),
      EXPORT("unmount", unmount),
      EXPORT("socketPair", socket_pair),
      EXPORT("receiveDescriptor", receive_descriptor),
      EXPORT("watch", watch),
      EXPORT("unwatch", unwatch),
      EXPORT("readMessage", read_message),
      EXPORT("writeMessage", write_message),
      EXPORT("readNow", read_now),
      EXPORT("syncFile", sync_file),
      EXPORT("hugePages", huge_pages),
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  return exports;
}
