"""Every output is checked and written here, and an error names its file."""

import contextlib
import errno
import io
import itertools
import json
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from numpy.typing import NDArray

from mlcm.files.pipes import STANDARD, take_standard_output

# While a command runs, this maps each of its drafts to the older file that it is to replace.
_drafts: list[dict[Path, Path]] = []


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuses, before any work is done or any file is touched, what could not be written.

    Files are compared as files, so also through links, and through standard input and output.
    If an output is standard output, all that is printed from here on goes to standard error.
    """
    paths = list(filter(None, outputs))
    if (standard := sum(map(is_standard_output, paths))) > 1:
        raise ValueError("only one output can go to standard output. Name a file for the other.")
    if standard and _drafts:
        sys.stdout = sys.stderr
    taken = {_identity(path, 0): path for path in inputs if path}
    for path in paths:
        if path != STANDARD:
            _check_writable(path)
        if (identity := _identity(path, 1)) and (other := taken.get(identity)):
            name = "standard output" if path == STANDARD else path
            twice = "is named twice" if other == path != STANDARD else f"is also {_named(other)}"
            raise ValueError(f"{name} {twice}, and writing it would destroy the other")
        taken[identity] = path


@contextlib.contextmanager
def command_outputs() -> Iterator[dict[Path, Path]]:
    """Runs a command, whose outputs replace older files only if it raises no exception.

    It gives a dict from each draft to its older file. Those that remain in it were not replaced.
    """
    drafts: dict[Path, Path] = {}
    _drafts.append(drafts)
    try:
        with contextlib.redirect_stdout(sys.stdout):
            yield drafts
    finally:
        _drafts.pop()
    for draft, path in list(drafts.items()):
        with errors_of(path):
            _replace(draft, path)
        del drafts[draft]


def would_replace(path: Path) -> bool:
    """Returns whether a command that writes this file keeps the older one until it ends well."""
    return bool(_drafts) and _is_worth_keeping(path) and os.access(path.parent, os.W_OK)


def drafts_of(*paths: Path, as_part: bool = False) -> list[Path]:
    """Returns the names under which to write files that belong together.

    If a command would overwrite any of them, all are written as NAME.partial.SUFFIX until it ends,
    so that programs still know their type, or `as_part` as NAME.SUFFIX.part.
    """
    if not any(map(would_replace, paths)):
        return list(paths)
    pattern = "{stem}{number}{suffix}.part" if as_part else "{stem}.partial{number}{suffix}"
    for number in itertools.chain([""], map("-{}".format, itertools.count(2))):
        drafts = [
            path.with_name(pattern.format(stem=path.stem[:100], number=number, suffix=path.suffix))
            for path in paths
        ]
        if not any(map(os.path.lexists, drafts)):
            break
    for draft, path in zip(drafts, paths, strict=True):
        with errors_of(path):
            _create_like(draft, path)
        _drafts[-1][draft] = path
    return drafts


def discard_draft(draft: Path) -> None:
    """Removes a draft that was not needed after all, so that it replaces nothing."""
    del _drafts[-1][draft]
    draft.unlink()


def write_result(path: Path, content: bytes) -> None:
    """Writes a whole file, which replaces an older one only if the command ends well."""
    write_bytes(drafts_of(path)[0], content)


def write_json(path: Path, content: object) -> None:
    write_bytes(path, json.dumps(content, indent=2).encode() + b"\n")


def write_bytes(path: Path, content: bytes) -> None:
    """Writes a whole file. If that fails, an older one is left as it was wherever possible."""
    with errors_of(path):
        if is_standard_output(path):
            with os.fdopen(1, "wb", closefd=False) as file:
                file.write(content)
        elif not _is_replaceable(path):
            path.write_bytes(content)
        else:
            draft = Path(os.path.realpath(path)).with_name(f".mlcm-{secrets.token_hex(8)}")
            try:
                _create_like(draft, path)
                draft.write_bytes(content)
                _replace(draft, path)
            finally:
                with contextlib.suppress(OSError):
                    draft.unlink()


@contextlib.contextmanager
def errors_of(path: Path) -> Iterator[None]:
    """Gives any OSError the name of this output."""
    try:
        yield
    except OSError as error:
        raise _error(error.errno or errno.EIO, path) from None


class RawWriter:
    """Opens its file for the first items, so a run that finds nothing leaves an old file alone.

    `companions` are files that belong with it. Once it is open, `opened_as` has all their names.
    """

    def __init__(self, path: Path, *companions: Path, as_part: bool = False) -> None:
        self.path, self._as_part = path, as_part
        self.items = 0
        self.opened_as = [path, *companions]
        self._file: IO[bytes] | None = take_standard_output() if is_standard_output(path) else None

    @property
    def is_open(self) -> bool:
        return self._file is not None

    def write(self, items: NDArray[Any]) -> None:
        self.write_all(items.data.cast("B") if len(items) else b"")
        self.items += len(items)

    def write_all(self, content: bytes | memoryview) -> None:
        with errors_of(self.path):
            file, rest = self.opened(), memoryview(content)
            while rest:
                rest = rest[file.write(rest) :]

    def opened(self) -> IO[bytes]:
        if self._file is None:
            self.opened_as = drafts_of(*self.opened_as, as_part=self._as_part)
            self._file = io.FileIO(self.opened_as[0], "w")
        return self._file

    def close(self, final_header: bytes = b"") -> None:
        if self._file:
            with errors_of(self.path), self._file:
                if final_header and self._file.seekable():
                    self._file.seek(0)
                    self.write_all(final_header)


def _create_like(draft: Path, path: Path) -> None:
    """Makes an empty file that has the permissions and the group of an older one, if any."""
    draft.touch(exist_ok=False)
    if old := _status(path):
        with contextlib.suppress(OSError):  # not every file system has owners
            draft.chmod(stat.S_IMODE(old.st_mode))
            os.chown(draft, -1, old.st_gid)


def _replace(draft: Path, path: Path) -> None:
    """Renames a draft to `path`, or copies it where that file must stay the same file."""
    if _is_replaceable(path):
        # This fails for a file that is mounted by itself, as into a container.
        with contextlib.suppress(OSError):
            draft.replace(os.path.realpath(path))
            return
    shutil.copyfile(draft, path)
    draft.unlink()


def _is_worth_keeping(path: Path) -> bool:
    return not is_standard_output(path) and path.is_file() and path.stat().st_size > 0


def _check_writable(path: Path) -> None:
    if path.is_dir():
        raise _error(errno.EISDIR, path)
    if not path.parent.is_dir():
        raise _error(errno.ENOENT, path)
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise _error(errno.EACCES, path)


def _status(file: Path | int) -> os.stat_result | None:
    try:
        return os.stat(file)  # noqa: PTH116
    except (OSError, ValueError):
        return None


def _identity(path: Path, standard: int) -> object:
    """Returns what is equal for two names of one file, or None if writing could not harm it."""
    if not (status := _status(standard if path == STANDARD else path)):
        return os.path.realpath(path)
    # One socket may well be both standard input and standard output.
    if stat.S_ISCHR(status.st_mode) or stat.S_ISSOCK(status.st_mode):
        return None
    return status.st_dev, status.st_ino


def is_standard_output(path: Path) -> bool:
    identity = _identity(path, 1)
    return path == STANDARD or (identity is not None and identity == _identity(STANDARD, 1))


def _is_replaceable(path: Path) -> bool:
    """Tells whether a new file under this name would be the same to everyone as the old one."""
    status = _status(path)
    plain = not status or (
        stat.S_ISREG(status.st_mode)
        and (status.st_nlink, status.st_uid) == (1, os.geteuid())
        and os.access(path, os.W_OK)
        and not any(os.path.samestat(status, each) for each in map(_status, (1, 2)) if each)
    )
    return plain and os.access(Path(os.path.realpath(path)).parent, os.W_OK)


def _named(path: Path) -> str:
    return "standard input or output" if path == STANDARD else str(path)


def _error(number: int, path: Path) -> OSError:
    return OSError(
        number, os.strerror(number), "standard output" if path == STANDARD else str(path)
    )
