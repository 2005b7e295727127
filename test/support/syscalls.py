"""For the tests that need system calls which Node lacks. See python.js."""
import contextlib
import ctypes
import errno
import os
import struct

libc = ctypes.CDLL(None, use_errno=True)

AT_FDCWD, AT_SYMLINK_FOLLOW = -100, 0x400
RENAME_NOREPLACE, RENAME_EXCHANGE, RENAME_WHITEOUT = 1, 2, 4
KEEP_SIZE, PUNCH_HOLE, COLLAPSE_RANGE, ZERO_RANGE = 0x01, 0x02, 0x08, 0x10


def checked(result):
    if result < 0:
        raise OSError(ctypes.get_errno(), "")


def rename2(old, new, flags):
    checked(libc.renameat2(AT_FDCWD, os.fsencode(old), AT_FDCWD, os.fsencode(new), flags))


def link_descriptor(fd, name):
    path = b"/proc/self/fd/%d" % fd
    checked(libc.linkat(AT_FDCWD, path, AT_FDCWD, os.fsencode(name), AT_SYMLINK_FOLLOW))


def fallocate(fd, mode, offset, length):
    checked(libc.fallocate(fd, mode, ctypes.c_int64(offset), ctypes.c_int64(length)))


def refusal(call, *args):
    """The name of the errno with which a call fails, or None."""
    try:
        call(*args)
    except OSError as error:
        return errno.errorcode[error.errno]


def create(path, data=b"", mode=0o644):
    fd = os.open(path, os.O_RDWR | os.O_CREAT | os.O_TRUNC, mode)
    os.write(fd, data)
    return fd


def contents(path):
    with open(path, "rb") as file:
        return file.read()


def acl(mode, user=None, user_rwx=0):
    """An ACL as an xattr value. With a user, the group's bits of `mode` are the mask."""
    entries = [(0x01, mode >> 6 & 7, -1), (0x04, mode >> 3 & 7, -1), (0x20, mode & 7, -1)]
    if user is not None:
        entries += [(0x02, user_rwx, user), (0x10, mode >> 3 & 7, -1)]
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in sorted(entries))


@contextlib.contextmanager
def as_user(uid, groups=()):
    """Root acts as another user, whose group has the same number."""
    own = os.geteuid(), os.getegid()
    if uid != own[0]:
        os.setgroups(groups)
        os.setegid(uid)
        os.seteuid(uid)
    try:
        yield
    finally:
        os.seteuid(own[0])
        os.setegid(own[1])


def handle_of(path):
    """The bytes of name_to_handle_at(2)'s `struct file_handle`, in hex."""
    handle = ctypes.create_string_buffer(struct.pack("I", 128), 8 + 128)
    checked(libc.name_to_handle_at(AT_FDCWD, os.fsencode(path), handle, ctypes.byref(ctypes.c_int()), 0))
    return handle.raw[: 8 + struct.unpack_from("I", handle)[0]].hex()


def open_handle(handle, flags=os.O_RDONLY):
    """Opens a handle on the filesystem of the working directory."""
    fd = libc.open_by_handle_at(AT_FDCWD, bytes.fromhex(handle), flags)
    checked(fd)
    return fd


def become_nfsd():
    """Goes on in a new process that is named as the threads of the kernel's NFS server are."""
    if os.fork() > 0:
        os._exit(os.wait()[1] and 1)
    PR_SET_NAME = 15
    checked(libc.prctl(PR_SET_NAME, b"nfsd"))


class AsyncWriter:
    """Linux's own AIO, one write at a time."""

    SETUP, SUBMIT, GETEVENTS = {"x86_64": (206, 209, 208), "aarch64": (0, 2, 4)}[os.uname().machine]

    def __init__(self):
        self.context = ctypes.c_ulong()
        checked(libc.syscall(self.SETUP, 1, ctypes.byref(self.context)))

    def write(self, fd, mapping):
        """Writes an mmap at the start of a file, waits for that to end, and gives the count."""
        PWRITE, one = 1, ctypes.c_long(1)
        address = ctypes.addressof(ctypes.c_char.from_buffer(mapping))
        iocb = ctypes.create_string_buffer(struct.pack("16xHhIQQq16x", PWRITE, 0, fd, address, len(mapping), 0))
        event = ctypes.create_string_buffer(32)
        checked(libc.syscall(self.SUBMIT, self.context, one, ctypes.byref(ctypes.pointer(iocb))))
        checked(libc.syscall(self.GETEVENTS, self.context, one, one, event, None))
        return struct.unpack_from("16xq", event)[0]
