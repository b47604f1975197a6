"""What keeps a running campaign safe: a lock on its file, and an orderly end."""

import errno
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from mgsim.errors import InputError, note
from mgsim.results.journal import Journal

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, None)
"""The error numbers by which a drive says that it has no locks."""


@contextmanager
def locked(path: Path) -> Iterator[Journal]:
    """Be the only writer of a result. The system lifts the lock if this process is killed."""
    journal = Journal(path)
    journal.folder.mkdir(exist_ok=True)
    lock = FileLock(journal.folder / "lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{path}: another run is writing this file") from None
    except (NotImplementedError, OSError) as error:
        if getattr(error, "errno", None) not in _NO_LOCKS:
            raise
        note(f"{path}: its drive has no locks, so nothing keeps a second run from writing it too")
    try:
        journal.drop_scratch()
        yield journal
    finally:
        lock.release()
        if not journal.header.exists():
            with suppress(OSError):
                Path(lock.lock_file).unlink(missing_ok=True)
                journal.folder.rmdir()


@contextmanager
def interruptible() -> Iterator[threading.Event]:
    """Make Ctrl-C a `KeyboardInterrupt`, although compiled code may swallow or disguise it."""
    pressed = threading.Event()

    def handle(*_: object) -> None:
        pressed.set()
        raise KeyboardInterrupt

    # Only the main thread may handle signals, and a handler of the user's own is left alone.
    is_main = threading.current_thread() is threading.main_thread()
    ours = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, handle)
    try:
        yield pressed
    except Exception:
        if pressed.is_set():
            raise KeyboardInterrupt from None
        raise
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
