/* An empty FUSE filesystem of 1 GiB whose f_bsize is 256 times its f_frsize, as virtiofs and some
 * network filesystems report.
 *
 *   fragments DIR
 */
#define FUSE_USE_VERSION 35
#include <errno.h>
#include <fuse.h>
#include <string.h>

static int on_getattr(const char *path, struct stat *status, struct fuse_file_info *file) {
  *status = (struct stat){.st_mode = S_IFDIR | 0700, .st_nlink = 2};
  return strcmp(path, "/") == 0 ? 0 : -ENOENT;
}

static int on_statfs(const char *path, struct statvfs *status) {
  *status = (struct statvfs){
      .f_bsize = 1 << 20, .f_frsize = 4096, .f_blocks = 1 << 18, .f_bavail = 1 << 17};
  return 0;
}

int main(int argc, char **argv) {
  static const struct fuse_operations operations = {.getattr = on_getattr, .statfs = on_statfs};
  return fuse_main(argc, argv, &operations, NULL);
}
