"""GNU Radio fails if it cannot write in the user's home folder, so a command lends it another."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

# GNU Radio writes to these in the home folder; which of them depends on its version.
_WRITTEN = [".gnuradio", ".gr_fftw_wisdom.lock", ".cache"]


@contextlib.contextmanager
def writable_home() -> Iterator[None]:
    """If need be, sets HOME to a temporary folder with links to the settings in the real one."""
    home = os.environ.get("HOME")
    if not home or _is_writable(Path(home)):
        yield
        return
    with tempfile.TemporaryDirectory(prefix="mlcm-home-") as lent:
        Path(lent, ".gnuradio").mkdir()
        with contextlib.suppress(OSError):  # it may not be there, or not be ours to read
            for setting in [*Path(home).glob(".*"), Path(home, ".gnuradio/config.conf")]:
                if setting.name not in (*_WRITTEN, ".gr_fftw_wisdom"):
                    Path(lent, setting.relative_to(home)).symlink_to(setting.absolute())
        os.environ["HOME"] = lent
        try:
            yield
        finally:
            os.environ["HOME"] = home


def _is_writable(home: Path) -> bool:
    try:
        with tempfile.TemporaryFile(dir=home, buffering=0) as probe:
            probe.write(b"\0")
    except OSError:
        return False
    # A run under sudo leaves them to root.
    return all(os.access(home / name, os.W_OK) for name in _WRITTEN if (home / name).exists())
