"""Push to talk, through a process that unkeys the radio whatever becomes of this one."""

import subprocess
import sys
import weakref

from mlcm import checks
from mlcm.devices import ptt_lines

VOX = "vox"


class Ptt:
    """Keys the line that `spec` names. It is unkeyed at once, and a fault raises OSError."""

    def __init__(self, spec: str) -> None:
        if not isinstance(spec, str):
            raise ValueError(f"ptt must be {ptt_lines.FORMS}, not {checks.shown(spec)}")
        self._spec, self.is_vox = spec, spec.lower() == VOX
        if not self.is_vox:
            self._start_keyer()

    def key(self, most_seconds: float) -> None:
        """Keys the radio. The watchdog unkeys it unless another call comes within that time."""
        if not self.is_vox:
            assert self._keyer.stdin
            try:
                self._keyer.stdin.write(b"%f\n" % most_seconds)
            finally:
                self._check()

    def unkey(self) -> None:
        # A keyer that was killed has left the radio as it was, and a new one unkeys it.
        if not self.is_vox and self._keyer.poll() is not None:
            self._start_keyer()
        self.key(0)

    def _start_keyer(self) -> None:
        # In a session of its own, Ctrl-Z does not stop it with the radio keyed.
        self._keyer = subprocess.Popen(
            [sys.executable, "-I", ptt_lines.__file__, self._spec],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        weakref.finalize(self, self._keyer.communicate)
        self._check()

    def _check(self) -> None:
        assert self._keyer.stdout
        if (answer := self._keyer.stdout.readline()) != b"\n":
            if not answer:
                self._keyer.wait()
            raise OSError(
                f"PTT by {self._spec}: {answer.decode().strip() or 'its process has ended'}"
            )
