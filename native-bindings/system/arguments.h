// Checked access to JavaScript arguments. A function that returns false has thrown a TypeError.
#ifndef MENDFS_SYSTEM_ARGUMENTS_H
#define MENDFS_SYSTEM_ARGUMENTS_H

#include <errno.h>
#include <limits.h>
#include <node_api.h>
#include <stdbool.h>
#include <string.h>

#define MAX_EXACT_INTEGER 9007199254740991LL

typedef struct {
  char *start;
  size_t length;
} Bytes;

// A C string, with its terminator.
typedef char Text[PATH_MAX];

static inline bool refuse(napi_env env, const char *message) {
  napi_throw_type_error(env, "EINVAL", message);
  return false;
}

// Arguments that the caller left out are `undefined`, which every getter below refuses.
static inline bool get_arguments(napi_env env, napi_callback_info info, size_t count,
                                 napi_value *values) {
  return napi_get_cb_info(env, info, &count, values, NULL, NULL) == napi_ok ||
         refuse(env, "cannot read the arguments");
}

static inline bool get_integer(napi_env env, napi_value value, int64_t least, int64_t most,
                               int64_t *out) {
  double number;
  if (napi_get_value_double(env, value, &number) != napi_ok) return refuse(env, "not a number");
  if (!(number >= (double)least && number <= (double)most)) return refuse(env, "out of range");
  *out = (int64_t)number;
  return (double)*out == number || refuse(env, "not an integer");
}

static inline bool get_descriptor(napi_env env, napi_value value, int *out) {
  int64_t fd;
  if (!get_integer(env, value, 0, INT_MAX, &fd)) return false;
  *out = (int)fd;
  return true;
}

static inline bool get_bytes(napi_env env, napi_value value, Bytes *out) {
  napi_typedarray_type type;
  void *start;
  if (napi_get_typedarray_info(env, value, &type, &out->length, &start, NULL, NULL) != napi_ok ||
      type != napi_uint8_array)
    return refuse(env, "not a Buffer");
  out->start = start;
  return true;
}

static inline bool get_text(napi_env env, napi_value value, Text out) {
  Bytes bytes;
  if (!get_bytes(env, value, &bytes)) return false;
  if (bytes.length >= sizeof(Text)) {
    napi_throw_type_error(env, "ENAMETOOLONG", "name too long");
    return false;
  }
  if (bytes.length > 0) memcpy(out, bytes.start, bytes.length);
  out[bytes.length] = '\0';
  return strlen(out) == bytes.length || refuse(env, "holds a zero byte");
}

static inline napi_value integer(napi_env env, int64_t number) {
  napi_value value = NULL;
  napi_create_int64(env, number, &value);
  return value;
}

// Converts a system call's result to a number: the result itself, or a negative errno.
static inline napi_value outcome(napi_env env, int64_t result) {
  return integer(env, result < 0 ? -errno : result);
}

#endif
