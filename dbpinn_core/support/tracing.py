"""See which files a process touches, in whatever language it is written, as a build tool does.

Linux's ptrace stops the process at each system call that names a path. That needs no privilege.

Run as a file, this watches the thread that started it, and prints each access: python tracing.py THREAD
It imports only the standard library, so that it starts quickly.
"""

import contextlib
import ctypes
import json
import os
import signal
import struct
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Literal, NamedTuple

Kind = Literal["read", "list", "look", "enter", "change", "replace"]
"""`look` asks whether a path exists, and `enter` makes it the working folder. `change` writes to a file and keeps
what it held, while `replace` makes, empties or removes it."""


class Access(NamedTuple):
    """A system call's use of one path."""

    kind: Kind
    path: str
    """Absolute."""
    stamp: str
    """The file's size and time just before the call. Empty if it did not exist."""


class _Call(NamedTuple):
    """A system call: its number on each processor, and what it does to its paths."""

    x86_64: int
    aarch64: int | None
    uses: dict[int, str]
    """By the position of a path among the arguments: "open", or the kinds of access."""
    takes_folders: bool = False
    """Whether each path follows the descriptor of the folder that it starts from."""


_CALLS = {
    "open": _Call(2, None, {0: "open"}),
    "openat": _Call(257, 56, {1: "open"}, True),
    "openat2": _Call(437, 437, {1: "open"}, True),
    "creat": _Call(85, None, {0: "replace"}),
    "execve": _Call(59, 221, {0: "read"}),
    "execveat": _Call(322, 281, {1: "read"}, True),
    "stat": _Call(4, None, {0: "look"}),
    "lstat": _Call(6, None, {0: "look"}),
    "newfstatat": _Call(262, 79, {1: "look"}, True),
    "statx": _Call(332, 291, {1: "look"}, True),
    "access": _Call(21, None, {0: "look"}),
    "faccessat": _Call(269, 48, {1: "look"}, True),
    "faccessat2": _Call(439, 439, {1: "look"}, True),
    "chdir": _Call(80, 49, {0: "enter"}),
    "truncate": _Call(76, 45, {0: "change"}),
    "mkdir": _Call(83, None, {0: "replace"}),
    "mkdirat": _Call(258, 34, {1: "replace"}, True),
    "unlink": _Call(87, None, {0: "replace"}),
    "unlinkat": _Call(263, 35, {1: "replace"}, True),
    "symlink": _Call(88, None, {1: "replace"}),
    "symlinkat": _Call(266, 36, {2: "replace"}, True),
    "link": _Call(86, None, {0: "read", 1: "replace"}),
    "linkat": _Call(265, 37, {1: "read", 3: "replace"}, True),
    "rename": _Call(82, None, {0: "read replace", 1: "replace"}),
    "renameat": _Call(264, 38, {1: "read replace", 3: "replace"}, True),
    "renameat2": _Call(316, 276, {1: "read replace", 3: "replace"}, True),
}
_MACHINE = os.uname().machine
_ARCHITECTURE = {"x86_64": 0xC000003E, "aarch64": 0xC00000B7}.get(_MACHINE) if sys.platform == "linux" else None
_NAMES = {getattr(call, _MACHINE, None): name for name, call in _CALLS.items()}

# These have the names and values of Linux's headers, so that its manual pages explain them.
_PTRACE_CONT = 7
_PTRACE_SYSCALL = 24
_PTRACE_SEIZE = 0x4206
_PTRACE_INTERRUPT = 0x4207
_PTRACE_LISTEN = 0x4208
_PTRACE_GET_SYSCALL_INFO = 0x420E
_PTRACE_O_TRACESYSGOOD = 0x1
_PTRACE_O_TRACESECCOMP = 0x80
_PTRACE_O_EXITKILL = 0x100000
_PTRACE_EVENT_SECCOMP = 7
_PTRACE_EVENT_STOP = 128
_PTRACE_SYSCALL_INFO_ENTRY = 1
_PTRACE_SYSCALL_INFO_SECCOMP = 3
_PR_SET_SECCOMP = 22
_PR_SET_NO_NEW_PRIVS = 38
_PR_SET_PTRACER = 0x59616D61
_SECCOMP_RET_ALLOW = 0x7FFF0000
_SECCOMP_RET_TRACE = 0x7FF00000
_AT_FDCWD = -100
_AT_EMPTY_PATH = 0x1000

_FOLLOW_CHILDREN = 0xE  # PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACECLONE
_LOAD = 0x20  # BPF_LD | BPF_W | BPF_ABS
_JUMP_IF_EQUAL = 0x15  # BPF_JMP | BPF_JEQ | BPF_K
_RETURN = 0x06  # BPF_RET | BPF_K

# Places in the struct seccomp_data, in bytes.
_NUMBER_OFFSET = 0
_ARCHITECTURE_OFFSET = 4
_FOURTH_ARGUMENT_OFFSET = 40

_LONGEST_PATH = 4096
_CALL_LAYOUT = struct.Struct("=B3xI16xQ6Q")
ANY_CHILD = 0x40000000 if sys.platform == "linux" else 0
"""The flag with which `waitpid` also reports threads."""

_libc = ctypes.CDLL(None)


def prctl(option: int, *values: int) -> None:
    """Set an option of this process. On other systems than Linux, do nothing."""
    if sys.platform == "linux":
        _libc.prctl(option, *map(ctypes.c_ulong, [*values, 0, 0, 0, 0][:4]))


def _ptrace(request: int, thread: int, address: int = 0, data: int = 0) -> bool:
    return bool(_libc.ptrace(request, thread, ctypes.c_void_p(address), ctypes.c_void_p(data)) >= 0)


def stamp_of(path: str | os.PathLike[str]) -> str:
    """Return a text that changes whenever a file is written. It is empty if there is no such file."""
    try:
        status = os.stat(path)
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns}"


def trace_child(pid: int) -> bool:
    """Become the tracer of a child and all that it starts, and return whether the system allows that.

    The child must then call `stop_at_paths`. All of them are killed if this process ends.
    """
    options = _PTRACE_O_TRACESYSGOOD | _FOLLOW_CHILDREN | _PTRACE_O_TRACESECCOMP | _PTRACE_O_EXITKILL
    return _ARCHITECTURE is not None and _ptrace(_PTRACE_SEIZE, pid, 0, options)


def _filter() -> list[tuple[int, int, int, int]]:
    """Return a seccomp program. Each step is an operation, the steps to skip if true and if false, and a value."""
    numbers = [number for number in _NAMES if number is not None]
    steps = [
        (_LOAD, 0, 0, _ARCHITECTURE_OFFSET),
        (_JUMP_IF_EQUAL, 0, len(numbers) + 4, _ARCHITECTURE or 0),
        (_LOAD, 0, 0, _NUMBER_OFFSET),
        # This is how the C library asks about a file that is already open, which it does very often.
        (_JUMP_IF_EQUAL, 0, 2, getattr(_CALLS["newfstatat"], _MACHINE)),
        (_LOAD, 0, 0, _FOURTH_ARGUMENT_OFFSET),
        (_JUMP_IF_EQUAL, len(numbers), len(numbers) + 1, _AT_EMPTY_PATH),
    ]
    for position, number in enumerate(numbers):
        steps.append((_JUMP_IF_EQUAL, len(numbers) - position, 0, number))
    return [*steps, (_RETURN, 0, 0, _SECCOMP_RET_ALLOW), (_RETURN, 0, 0, _SECCOMP_RET_TRACE)]


def stop_at_paths() -> None:
    """Make this process stop for its tracer at the calls that name a path. All other calls run at full speed."""
    steps = _filter()
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    program = ctypes.create_string_buffer(struct.pack("HP", len(steps), ctypes.addressof(code)))
    prctl(_PR_SET_NO_NEW_PRIVS, 1)
    prctl(_PR_SET_SECCOMP, 2, ctypes.addressof(program))


def let_trace(pid: int) -> None:
    """Let a child trace this process. Many systems allow only parents to trace, unless they are told."""
    prctl(_PR_SET_PTRACER, pid)


def _memory(thread: int, address: int, size: int) -> bytes:
    descriptor = os.open(f"/proc/{thread}/mem", os.O_RDONLY)
    try:
        return os.pread(descriptor, size, address)
    finally:
        os.close(descriptor)


def _absolute(thread: int, folder: int, path: str) -> str:
    if not os.path.isabs(path):
        start = "cwd" if folder == _AT_FDCWD else f"fd/{folder}"
        path = os.path.join(os.readlink(f"/proc/{thread}/{start}"), path)
    before, step_up, after = f"{path}/".rpartition("/../")
    if step_up:  # After a link, `..` leads to the parent of its target.
        path = f"{os.path.realpath(before + step_up)}/{after}"
    return os.path.normpath("/" + path.lstrip("/"))


def _kinds_of_opening(flags: int) -> str:
    if flags & os.O_PATH:
        return "look"
    if flags & os.O_DIRECTORY:
        return "list"
    if flags & os.O_TRUNC:
        return "replace"
    if flags & (os.O_WRONLY | os.O_APPEND):
        return "change"
    return "read change" if flags & (os.O_RDWR | os.O_CREAT) else "read"


def _accesses(thread: int) -> Iterator[Access]:
    """Yield what the system call at which a thread has stopped is about to do."""
    buffer = ctypes.create_string_buffer(_CALL_LAYOUT.size)
    _ptrace(_PTRACE_GET_SYSCALL_INFO, thread, _CALL_LAYOUT.size, ctypes.addressof(buffer))
    moment, architecture, number, *arguments = _CALL_LAYOUT.unpack(buffer.raw)
    is_before_the_call = moment in (_PTRACE_SYSCALL_INFO_ENTRY, _PTRACE_SYSCALL_INFO_SECCOMP)
    if not is_before_the_call or architecture != _ARCHITECTURE or number not in _NAMES:
        return
    call = _CALLS[_NAMES[number]]
    for position, kinds in call.uses.items():
        given = _memory(thread, arguments[position], _LONGEST_PATH).partition(b"\0")[0]
        if not given or b"/site-packages/" in given:  # Most of a Python program's calls, and none of interest.
            continue
        folder = ctypes.c_int(arguments[position - 1]).value if call.takes_folders else _AT_FDCWD
        path = _absolute(thread, folder, os.fsdecode(given))
        flags = arguments[position + 1]
        if _NAMES[number] == "openat2":  # It takes the address of its flags.
            flags = int.from_bytes(_memory(thread, flags, 8), sys.byteorder)
        for kind in (_kinds_of_opening(flags) if kinds == "open" else kinds).split():
            yield Access(kind, path, stamp_of(path))  # type: ignore[arg-type]


def follow(pid: int, hear: Callable[[Access], None], resume: int = _PTRACE_CONT) -> int:
    """Call `hear` before each access by a traced process or by what it starts, and return its exit code."""
    while True:
        thread, status = os.waitpid(-1, ANY_CHILD)
        if not os.WIFSTOPPED(status):
            if thread == pid:
                return os.waitstatus_to_exitcode(status)
            continue
        event, received = status >> 16, os.WSTOPSIG(status)
        if event == _PTRACE_EVENT_SECCOMP or received == signal.SIGTRAP | 0x80:
            with contextlib.suppress(OSError, OverflowError):  # The call itself will fail, or the thread was killed.
                for access in _accesses(thread):
                    hear(access)
            _ptrace(resume, thread)
        elif event == _PTRACE_EVENT_STOP and received != signal.SIGTRAP:  # It was suspended, and stays so.
            _ptrace(_PTRACE_LISTEN, thread)
        else:
            _ptrace(resume, thread, 0, 0 if event else received)


def _write_access(descriptor: int, access: Access) -> None:
    os.write(descriptor, json.dumps(access).encode() + b"\n")


class AccessLog:
    """Writes the first access of each kind to each path, a line each, for `read_log`."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._written: set[tuple[str, str]] = set()

    def add(self, access: Access) -> None:
        """Write this access at once, since the tracer may be killed at any time."""
        if (access.kind, access.path) not in self._written:
            self._written.add((access.kind, access.path))
            _write_access(self._descriptor, access)


def read_log(lines: Iterable[bytes]) -> list[Access]:
    """Return the accesses that an `AccessLog` wrote, in their order."""
    return [Access(*json.loads(line)) for line in lines if line.endswith(b"\n")]


def _watch(thread: int) -> None:
    """Trace a thread of the parent process, and print its accesses, each as often as it is made.

    The parent closes our standard input once it allows that. We close standard error once the tracing has begun.
    """
    sys.stdin.read()
    if _ARCHITECTURE is not None and _ptrace(_PTRACE_SEIZE, thread, 0, _PTRACE_O_TRACESYSGOOD | _FOLLOW_CHILDREN):
        _ptrace(_PTRACE_INTERRUPT, thread)
        os.close(2)
        follow(thread, partial(_write_access, 1), _PTRACE_SYSCALL)


if __name__ == "__main__":
    _watch(int(sys.argv[1]))
