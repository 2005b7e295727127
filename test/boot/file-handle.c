// For the boot test, which keeps a file handle while the guest reboots.
//
//   file-handle save PATH >HANDLE    writes the handle of a file
//   file-handle read MOUNT <HANDLE   opens the file by its handle alone, and writes its contents
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static union {
  struct file_handle handle;
  char room[sizeof(struct file_handle) + MAX_HANDLE_SZ];
} saved;

static void save(const char *path) {
  int mount_id;
  saved.handle.handle_bytes = MAX_HANDLE_SZ;
  if (name_to_handle_at(AT_FDCWD, path, &saved.handle, &mount_id, 0) < 0) err(1, "%s", path);
  if (fwrite(&saved, sizeof saved, 1, stdout) != 1) err(1, "write");
}

static void read_back(const char *mount) {
  if (fread(&saved, sizeof saved, 1, stdin) != 1) errx(1, "no handle on standard input");
  int mount_fd = open(mount, O_RDONLY);
  if (mount_fd < 0) err(1, "%s", mount);
  int fd = open_by_handle_at(mount_fd, &saved.handle, O_RDONLY);
  if (fd < 0) err(1, "open_by_handle_at");

  static char buffer[1 << 16];
  for (ssize_t length; (length = read(fd, buffer, sizeof buffer)) != 0;) {
    if (length < 0) err(1, "read");
    if (fwrite(buffer, length, 1, stdout) != 1) err(1, "write");
  }
}

int main(int argc, char **argv) {
  if (argc == 3 && strcmp(argv[1], "save") == 0)
    save(argv[2]);
  else if (argc == 3 && strcmp(argv[1], "read") == 0)
    read_back(argv[2]);
  else
    errx(2, "usage: file-handle save PATH | file-handle read MOUNT");
  return fflush(stdout) == 0 ? 0 : 1;
}
