// Mounts and unmounts FUSE, and receives a mounted descriptor from fusermount3.
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/socket.h>

#include "arguments.h"
#include "system.h"

// mount(source, target, type, flags, options) calls mount(2).
napi_value mount_fuse(napi_env env, napi_callback_info info) {
  napi_value args[5];
  Text source, target, type, options;
  int64_t flags;
  if (!get_arguments(env, info, 5, args) || !get_text(env, args[0], source) ||
      !get_text(env, args[1], target) || !get_text(env, args[2], type) ||
      !get_integer(env, args[3], 0, UINT32_MAX, &flags) || !get_text(env, args[4], options))
    return NULL;
  return outcome(env, mount(source, target, type, (unsigned long)flags, options));
}

typedef struct {
  Text target;
  int flags;
  int result;
  napi_deferred deferred;
  napi_async_work work;
} Unmount;

static void run_unmount(napi_env env, void *data) {
  (void)env;
  Unmount *job = data;
  job->result = umount2(job->target, job->flags) < 0 ? -errno : 0;
}

static void end_unmount(napi_env env, napi_status status, void *data) {
  (void)status;
  Unmount *job = data;
  napi_resolve_deferred(env, job->deferred, integer(env, job->result));
  napi_delete_async_work(env, job->work);
  free(job);
}

// unmount(target, lazy) runs on the thread pool, because the kernel may need the main thread to
// answer requests meanwhile.
napi_value unmount(napi_env env, napi_callback_info info) {
  napi_value args[2], name, promise;
  Text target;
  int64_t lazy;
  if (!get_arguments(env, info, 2, args) || !get_text(env, args[0], target) ||
      !get_integer(env, args[1], 0, 1, &lazy))
    return NULL;

  Unmount *job = malloc(sizeof *job);
  if (job == NULL) return integer(env, -ENOMEM);
  strcpy(job->target, target);
  job->flags = UMOUNT_NOFOLLOW | (lazy ? MNT_DETACH : 0);
  job->result = -ECANCELED;
  if (napi_create_promise(env, &job->deferred, &promise) != napi_ok ||
      napi_create_string_utf8(env, "unmount", NAPI_AUTO_LENGTH, &name) != napi_ok ||
      napi_create_async_work(env, NULL, name, run_unmount, end_unmount, job, &job->work) !=
          napi_ok ||
      napi_queue_async_work(env, job->work) != napi_ok) {
    free(job);
    return integer(env, -ENOMEM);
  }
  return promise;
}

// socketPair()
napi_value socket_pair(napi_env env, napi_callback_info info) {
  (void)info;
  int fds[2];
  napi_value pair = NULL;
  if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, fds) < 0) return outcome(env, -1);
  napi_create_array(env, &pair);
  napi_set_element(env, pair, 0, integer(env, fds[0]));
  napi_set_element(env, pair, 1, integer(env, fds[1]));
  return pair;
}

// receiveDescriptor(socket) takes a descriptor that was sent with SCM_RIGHTS. It does not wait.
napi_value receive_descriptor(napi_env env, napi_callback_info info) {
  napi_value args[1];
  int socket, fd;
  if (!get_arguments(env, info, 1, args) || !get_descriptor(env, args[0], &socket)) return NULL;

  char byte;
  _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof fd)];
  struct iovec part = {&byte, 1};
  struct msghdr message = {
      .msg_iov = &part, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control};
  if (recvmsg(socket, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC) < 0) return outcome(env, -1);

  struct cmsghdr *header = CMSG_FIRSTHDR(&message);
  if (header == NULL || header->cmsg_level != SOL_SOCKET || header->cmsg_type != SCM_RIGHTS ||
      header->cmsg_len != CMSG_LEN(sizeof fd))
    return integer(env, -EBADMSG);
  memcpy(&fd, CMSG_DATA(header), sizeof fd);
  return integer(env, fd);
}
