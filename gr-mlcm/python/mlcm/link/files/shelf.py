"""The place in a folder where unfinished files wait, during a run and for a later one."""

import contextlib
import errno
import fcntl
import os
import shutil
import tempfile
import weakref
from pathlib import Path

from mlcm.link.files.store import FrameStore

_WORK = ".mlcm-work-"

# Anybody in range can send files. So a receiver leaves this many bytes of the disk free, or this
# share of what was free when it began, if that is less.
RESERVE_BYTES, RESERVE_SHARE = 10**9, 0.1

# The free space is asked for at each new file, and after this many bytes.
_BYTES_BETWEEN_CHECKS = 2**18


class Shelf:
    """Works in a hidden folder of its own, so that several receivers can share `folder`.

    What an earlier run has kept is only copied, so no crash loses that.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._work: Path | None = None
        self._reserve: float | None = None
        self._unchecked, self._is_full = 0, False

    def has_room(self, size: int) -> bool:
        """Counts bytes to be written, and returns whether the disk keeps its reserve."""
        self._unchecked += size
        if self._unchecked >= _BYTES_BETWEEN_CHECKS:
            free = shutil.disk_usage(self.folder).free
            if self._reserve is None:
                self._reserve = min(RESERVE_BYTES, RESERVE_SHARE * free)
            self._unchecked, self._is_full = 0, free - size < self._reserve
        return not self._is_full

    def check_room(self, size: int) -> None:
        if not self.has_room(size):
            reason = "its disk is nearly full, so no more is received"
            raise OSError(errno.ENOSPC, reason, str(self.folder))

    def path(self, stream: int, suffix: str) -> Path:
        """Returns a name for this run's own use."""
        self._work = self._work or self._begin_work()
        return self._work / f"{stream:08x}{suffix}"

    def kept(self, stream: int) -> Path:
        return self.folder / f".mlcm-{stream:08x}.frames"

    def open(self, stream: int) -> FrameStore:
        """Returns a store with the frames of earlier runs, unless those are damaged."""
        kept, path, size = self.kept(stream), self.path(stream, ".frames"), _BYTES_BETWEEN_CHECKS
        with contextlib.suppress(FileNotFoundError):
            size += kept.stat().st_size
        self.check_room(size)
        with contextlib.suppress(OSError):
            shutil.copyfile(kept, path)
            if (store := FrameStore(path)).is_sound():
                store.remove_part(self.folder)
                return store
            store.close()
        path.unlink(missing_ok=True)
        return FrameStore(path)

    def close(self, stream: int, store: FrameStore, keep: bool) -> None:
        store.close()
        if keep:
            self.path(stream, ".frames").replace(self.kept(stream))
        else:
            self.path(stream, ".frames").unlink()
            self.kept(stream).unlink(missing_ok=True)

    def clear(self) -> None:
        if self._work:
            self._work = None
            self._end_work()

    def _begin_work(self) -> Path:
        # A lock ends with its process, so what can be locked was left by one that was killed.
        for left in self.folder.glob(f"{_WORK}*"):
            with contextlib.suppress(OSError):
                _remove(left, _locked(left))
        work = Path(tempfile.mkdtemp(prefix=_WORK, dir=self.folder))
        self._end_work = weakref.finalize(self, _remove, work, _locked(work))
        return work


def _locked(folder: Path) -> int:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise
    return descriptor


def _remove(folder: Path, lock: int) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    os.close(lock)
