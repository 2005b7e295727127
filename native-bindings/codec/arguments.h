// Reads a call's arguments in order. After the first invalid one, an exception is pending, `failed`
// is set and the values are meaningless. So a function reads all its arguments, checks `failed`,
// and only then does its work.
//
// Buffers come as separate arguments, never in an array. Reading an array could run JavaScript,
// which could detach a buffer that was already checked. Separate arguments are also the fastest.
#pragma once

#include <node_api.h>

#include "grid.h"

#define MAX_ARGUMENTS (2 * MAX_SHARDS + 8)
// napi_get_cb_info fills every slot that it is given, so it is first given only this many.
#define USUAL_ARGUMENTS 16

struct call {
  napi_env env;
  size_t count, next;
  bool failed;
  napi_value values[MAX_ARGUMENTS];
};

struct span {
  uint8_t *bytes;
  size_t length;
};

static void require(struct call *call, bool condition, const char *message) {
  if (condition || call->failed) return;
  call->failed = true;
  napi_throw_range_error(call->env, NULL, message);
}

static void begin(struct call *call, napi_env env, napi_callback_info info) {
  call->env = env;
  call->next = 0;
  call->failed = false;
  call->count = USUAL_ARGUMENTS;
  napi_status status = napi_get_cb_info(env, info, &call->count, call->values, NULL, NULL);
  require(call, status == napi_ok && call->count <= MAX_ARGUMENTS, "too many arguments");
  if (call->failed) {
    call->count = 0;
  } else if (call->count > USUAL_ARGUMENTS) {
    napi_get_cb_info(env, info, &call->count, call->values, NULL, NULL);
  }
}

static size_t remaining(const struct call *call) { return call->count - call->next; }

// Returns the next argument. If there is none it returns NULL, which all of Node-API refuses.
static napi_value take(struct call *call) {
  return remaining(call) > 0 ? call->values[call->next++] : NULL;
}

static uint64_t take_number(struct call *call, uint64_t least, uint64_t most, const char *message) {
  double value = 0;
  bool is_valid = napi_get_value_double(call->env, take(call), &value) == napi_ok &&
                  value >= least && value <= most && value == (uint64_t)value;
  require(call, is_valid, message);
  return is_valid ? (uint64_t)value : least;
}

// Takes a typed array. The length of the result counts elements, not bytes.
static struct span take_array(struct call *call, napi_typedarray_type wanted, const char *message) {
  napi_typedarray_type type;
  void *bytes;
  size_t length;
  napi_status status =
      napi_get_typedarray_info(call->env, take(call), &type, &length, &bytes, NULL, NULL);
  if (status == napi_ok && type == wanted) return (struct span){bytes, length};
  require(call, false, message);
  return (struct span){NULL, 0};
}

static struct span take_bytes(struct call *call) {
  return take_array(call, napi_uint8_array, "expected a Uint8Array");
}

// Takes `count` buffers of one length, and returns that length.
static size_t take_cells(struct call *call, uint8_t **cells, size_t count) {
  size_t length = 0;
  require(call, remaining(call) == count, "wrong number of buffers");
  for (size_t i = 0; i < count && !call->failed; i++) {
    struct span cell = take_bytes(call);
    require(call, i == 0 || cell.length == length, "the buffers differ in length");
    cells[i] = cell.bytes;
    length = cell.length;
  }
  return length;
}

static void take_grid(struct call *call, struct grid *grid) {
  struct span sides = take_array(call, napi_uint16_array, "expected the sides in a Uint16Array");
  require(call, grid_init(grid, (const uint16_t *)sides.bytes, sides.length), "not a shape");
}
