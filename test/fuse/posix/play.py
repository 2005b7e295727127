"""Plays the operations on standard input in the working directory, and prints each outcome."""
import hashlib
import json
import mmap
import random
import stat
import sys
from syscalls import *

# Times before this one were set by an operation. Later ones come from the clock.
FIRST_CLOCK_NS = 10**18
descriptors = {}


def digest(data):
    return [len(data), hashlib.sha1(data).hexdigest()]


def noise(length, offset):
    return random.Random(length + offset).randbytes(length)


def fd(slot):
    return descriptors.get(slot, 999)


def describe(found):
    facts = [oct(found.st_mode), found.st_uid, found.st_gid]
    facts.append(found.st_mtime_ns if found.st_mtime_ns < FIRST_CLOCK_NS else "recent")
    # Filesystems differ on the size and the links of a folder.
    return facts if stat.S_ISDIR(found.st_mode) else facts + [found.st_size, found.st_nlink]


def open_slot(slot, path, flags, mode):
    opened = os.open(path, sum(getattr(os, f"O_{flag}") for flag in flags) | os.O_NONBLOCK, mode)
    if stat.S_ISFIFO(os.fstat(opened).st_mode):
        return os.close(opened)
    if slot in descriptors:
        os.close(descriptors[slot])
    descriptors[slot] = opened


def write_mapped(slot, offset, length):
    size = os.fstat(fd(slot)).st_size
    if not stat.S_ISREG(os.fstat(fd(slot)).st_mode) or offset >= size:
        return "nothing to map"
    with mmap.mmap(fd(slot), size) as mapping:
        mapping[offset : offset + length] = noise(min(length, size - offset), offset)
        mapping.flush()


def copy(source, offset, target, target_offset, length):
    done = 0
    while step := os.copy_file_range(
        fd(source), fd(target), length - done, offset + done, target_offset + done
    ):
        done += step
        if source == target or os.path.sameopenfile(fd(source), fd(target)):
            break
    return done


def xattrs(path):
    names = (name for name in os.listxattr(path, follow_symlinks=False) if "security." not in name)
    return {name: os.getxattr(path, name, follow_symlinks=False).hex() for name in names}


def snapshot():
    """Everything in the tree. Paths that share an inode are given the same number."""
    tree, numbers = {}, {}
    for folder, folders, files in os.walk("."):
        folders.sort()
        for path in (os.path.join(folder, name) for name in sorted(folders + files)):
            found = os.lstat(path)
            tree[path] = [numbers.setdefault(found.st_ino, len(numbers)), describe(found), xattrs(path)]
            if stat.S_ISREG(found.st_mode):
                tree[path].append(digest(contents(path)))
            if stat.S_ISLNK(found.st_mode):
                tree[path].append(os.readlink(path))
    return tree


OPERATIONS = {
    "open": open_slot,
    "close": lambda slot: os.close(descriptors.pop(slot, 999)),
    "read": lambda slot, offset, length: digest(os.pread(fd(slot), length, offset)),
    "write": lambda slot, offset, length: os.pwrite(fd(slot), noise(length, offset), offset),
    "writeMapped": write_mapped,
    "copy": copy,
    "fallocate": lambda slot, mode, offset, length: fallocate(fd(slot), mode, offset, length),
    "ftruncate": lambda slot, size: os.ftruncate(fd(slot), size),
    "fstat": lambda slot: describe(os.fstat(fd(slot))),
    "fsync": lambda slot: os.fsync(fd(slot)),
    "truncate": os.truncate,
    "stat": lambda path: describe(os.lstat(path)),
    "list": lambda path: sorted(os.listdir(path)),
    "mkdir": os.mkdir,
    "mkfifo": os.mkfifo,
    "symlink": os.symlink,
    "link": os.link,
    "unlink": os.unlink,
    "rmdir": os.rmdir,
    "rename": rename2,
    "chmod": os.chmod,
    "chown": os.chown,
    "utime": lambda path, ns: os.utime(path, ns=(ns + 1, ns), follow_symlinks=False),
    "setxattr": lambda path, name, length, flags: os.setxattr(path, name, noise(length, 0), flags),
    "removexattr": os.removexattr,
    "setacl": lambda path, kind, *parts: os.setxattr(path, f"system.posix_acl_{kind}", acl(*parts)),
    "xattrs": xattrs,
    "snapshot": snapshot,
}

os.umask(0o002)
for uid, name, *args in json.load(sys.stdin):
    try:
        with as_user(uid):
            outcome = OPERATIONS[name](*args)
    except OSError as error:
        outcome = errno.errorcode[error.errno]
    print(json.dumps(outcome, sort_keys=True))
