/* A library to preload, which makes a process's I/O go wrong when a test says so. See inject.js.
 *
 * Each rule is a file in $MENDFS_TEST_RULES that holds the start of a path. It applies for as long
 * as it exists, to every file whose path starts so.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int applies(const char *rule, int fd) {
  char name[PATH_MAX], prefix[PATH_MAX] = {0}, path[PATH_MAX] = {0};
  snprintf(name, sizeof name, "%s/%s", getenv("MENDFS_TEST_RULES"), rule);
  int file = open(name, O_RDONLY | O_CLOEXEC);
  if (file < 0) return 0;
  ssize_t length = read(file, prefix, sizeof prefix - 1);
  close(file);
  snprintf(name, sizeof name, "/proc/self/fd/%d", fd);
  return length > 0 && readlink(name, path, sizeof path - 1) > 0 && !strncmp(path, prefix, length);
}

ssize_t pwrite64(int fd, const void *bytes, size_t length, off64_t offset) {
  int error = applies("quota", fd) ? EDQUOT : applies("failing writes", fd) ? EIO : 0;
  if (!error) return syscall(SYS_pwrite64, fd, bytes, length, offset);
  errno = error;
  return -1;
}

ssize_t pread64(int fd, void *bytes, size_t length, off64_t offset) {
  if (applies("fatal read", fd)) kill(getpid(), SIGKILL);
  if (applies("slow reads", fd)) usleep(400000);
  return syscall(SYS_pread64, fd, bytes, length, offset);
}

ssize_t pwrite(int fd, const void *bytes, size_t length, off_t offset) {
  return pwrite64(fd, bytes, length, offset);
}

ssize_t pread(int fd, void *bytes, size_t length, off_t offset) {
  return pread64(fd, bytes, length, offset);
}
