// Reads and writes whole messages on a descriptor such as /dev/fuse, on the event loop's thread.
#include <poll.h>
#include <sched.h>
#include <stdlib.h>
#include <unistd.h>
#include <uv.h>

#include "arguments.h"
#include "system.h"

#define MAX_SPIN_MICROSECONDS 10000

typedef struct {
  uv_poll_t poll;
  napi_env env;
  napi_ref callback;
  napi_async_context context;
} Watcher;

static const napi_type_tag WATCHER_TAG = {0x6d656e6466732077, 0x6174636865720001};

// An error on the descriptor is reported as readiness: the next read says what it was.
static void on_ready(uv_poll_t *poll, int status, int events) {
  (void)status, (void)events;
  Watcher *watcher = poll->data;
  napi_env env = watcher->env;
  napi_handle_scope scope;
  napi_value callback, receiver, error;
  if (napi_open_handle_scope(env, &scope) != napi_ok) return;
  if (napi_get_reference_value(env, watcher->callback, &callback) == napi_ok &&
      napi_get_global(env, &receiver) == napi_ok &&
      napi_make_callback(env, watcher->context, receiver, callback, 0, NULL, NULL) ==
          napi_pending_exception &&
      napi_get_and_clear_last_exception(env, &error) == napi_ok)
    napi_fatal_exception(env, error);
  napi_close_handle_scope(env, scope);
}

static void on_closed(uv_handle_t *handle) {
  Watcher *watcher = handle->data;
  if (watcher->callback != NULL) napi_delete_reference(watcher->env, watcher->callback);
  if (watcher->context != NULL) napi_async_destroy(watcher->env, watcher->context);
  free(watcher);
}

// watch(fd, callback) calls back whenever `fd` is readable. libuv makes `fd` non-blocking.
napi_value watch(napi_env env, napi_callback_info info) {
  napi_value args[2], handle, name;
  napi_valuetype type;
  uv_loop_t *loop;
  int fd;
  if (!get_arguments(env, info, 2, args) || !get_descriptor(env, args[0], &fd)) return NULL;
  if (napi_typeof(env, args[1], &type) != napi_ok || type != napi_function) {
    refuse(env, "not a function");
    return NULL;
  }
  if (napi_get_uv_event_loop(env, &loop) != napi_ok) return integer(env, -EINVAL);

  Watcher *watcher = calloc(1, sizeof *watcher);
  if (watcher == NULL) return integer(env, -ENOMEM);
  int status = uv_poll_init(loop, &watcher->poll, fd);
  if (status < 0) {
    free(watcher);
    return integer(env, status);
  }
  watcher->poll.data = watcher;
  watcher->env = env;
  if (napi_create_object(env, &handle) != napi_ok ||
      napi_create_string_utf8(env, "watch", NAPI_AUTO_LENGTH, &name) != napi_ok ||
      napi_async_init(env, handle, name, &watcher->context) != napi_ok ||
      napi_create_reference(env, args[1], 1, &watcher->callback) != napi_ok ||
      napi_type_tag_object(env, handle, &WATCHER_TAG) != napi_ok ||
      napi_wrap(env, handle, watcher, NULL, NULL, NULL) != napi_ok ||
      uv_poll_start(&watcher->poll, UV_READABLE, on_ready) < 0) {
    uv_close((uv_handle_t *)&watcher->poll, on_closed);
    return integer(env, -ENOMEM);
  }
  return handle;
}

// unwatch(handle) stops the callbacks. A second call does nothing.
napi_value unwatch(napi_env env, napi_callback_info info) {
  napi_value args[1];
  napi_valuetype type;
  bool is_watcher = false;
  void *watcher;
  if (!get_arguments(env, info, 1, args)) return NULL;
  if (napi_typeof(env, args[0], &type) == napi_ok && type == napi_object)
    napi_check_object_type_tag(env, args[0], &WATCHER_TAG, &is_watcher);
  if (!is_watcher)
    refuse(env, "not a watcher");
  else if (napi_remove_wrap(env, args[0], &watcher) == napi_ok)
    uv_close((uv_handle_t *)&((Watcher *)watcher)->poll, on_closed);
  return NULL;
}

// Busy-waits until `fd` is readable, the event loop has another event, or the time is up.
static void spin(napi_env env, int fd, int64_t microseconds) {
  uv_loop_t *loop;
  if (napi_get_uv_event_loop(env, &loop) != napi_ok) return;
  struct pollfd fds[] = {{.fd = fd, .events = POLLIN},
                         {.fd = uv_backend_fd(loop), .events = POLLIN}};
  uint64_t deadline = uv_hrtime() + (uint64_t)microseconds * 1000;
  while (poll(fds, 2, 0) == 0 && uv_hrtime() < deadline) sched_yield();
}

// readMessage(fd, buffer, spinMicroseconds) reads one message, after an optional busy-wait.
napi_value read_message(napi_env env, napi_callback_info info) {
  napi_value args[3];
  int fd;
  Bytes buffer;
  int64_t microseconds;
  if (!get_arguments(env, info, 3, args) || !get_descriptor(env, args[0], &fd) ||
      !get_bytes(env, args[1], &buffer) ||
      !get_integer(env, args[2], 0, MAX_SPIN_MICROSECONDS, &microseconds))
    return NULL;
  if (microseconds > 0) spin(env, fd, microseconds);
  return outcome(env, read(fd, buffer.start, buffer.length));
}

// writeMessage(fd, buffer, length) writes one message.
napi_value write_message(napi_env env, napi_callback_info info) {
  napi_value args[3];
  int fd;
  Bytes buffer;
  int64_t length;
  if (!get_arguments(env, info, 3, args) || !get_descriptor(env, args[0], &fd) ||
      !get_bytes(env, args[1], &buffer) ||
      !get_integer(env, args[2], 0, (int64_t)buffer.length, &length))
    return NULL;
  return outcome(env, write(fd, buffer.start, (size_t)length));
}
