// statvfs(3) on the thread pool. Node's own statfs gives neither f_frsize nor the mount's flags.
#include <stdlib.h>
#include <sys/statvfs.h>

#include "arguments.h"
#include "system.h"

typedef struct {
  napi_async_work work;
  napi_deferred deferred;
  int result;
  struct statvfs status;
  Text path;
} Job;

static void run(napi_env env, void *data) {
  (void)env;
  Job *job = data;
  job->result = statvfs(job->path, &job->status) < 0 ? -errno : 0;
}

static napi_value describe(napi_env env, const struct statvfs *status) {
  napi_value object = NULL, is_read_only = NULL;
  napi_create_object(env, &object);
  napi_set_named_property(env, object, "sizeBytes",
                          integer(env, (int64_t)(status->f_blocks * status->f_frsize)));
  napi_set_named_property(env, object, "freeBytes",
                          integer(env, (int64_t)(status->f_bavail * status->f_frsize)));
  napi_get_boolean(env, status->f_flag & ST_RDONLY, &is_read_only);
  napi_set_named_property(env, object, "isReadOnly", is_read_only);
  return object;
}

static void end(napi_env env, napi_status status, void *data) {
  (void)status;
  Job *job = data;
  napi_resolve_deferred(env, job->deferred,
                        job->result < 0 ? integer(env, job->result) : describe(env, &job->status));
  napi_delete_async_work(env, job->work);
  free(job);
}

// statVolume(path) resolves with the size, the free bytes and the read-only flag of a filesystem.
napi_value stat_volume(napi_env env, napi_callback_info info) {
  napi_value args[1], promise, name;
  Job given = {.result = -ECANCELED};
  if (!get_arguments(env, info, 1, args) || !get_text(env, args[0], given.path)) return NULL;

  Job *job = malloc(sizeof *job);
  if (job == NULL) return integer(env, -ENOMEM);
  *job = given;
  if (napi_create_promise(env, &job->deferred, &promise) != napi_ok ||
      napi_create_string_utf8(env, "statvfs", NAPI_AUTO_LENGTH, &name) != napi_ok ||
      napi_create_async_work(env, NULL, name, run, end, job, &job->work) != napi_ok ||
      napi_queue_async_work(env, job->work) != napi_ok) {
    free(job);
    return integer(env, -ENOMEM);
  }
  return promise;
}
