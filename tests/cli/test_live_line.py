"""On a terminal each receiver shows the link in one line."""

import contextlib
import os
import pty
import re
import subprocess
import sys

import pytest
import soundfile

from drm_transmitter import broadcast
from support import ROOT

pytestmark = pytest.mark.real_time


def lines_on_a_terminal(*words):
    """Returns each state of the line, on a screen of 80 columns."""
    screen, terminal = pty.openpty()
    settings = os.environ | {"TERM": "xterm", "COLUMNS": "80"}
    written = b""
    with subprocess.Popen([sys.executable, *words], stderr=terminal, env=settings):
        os.close(terminal)
        with contextlib.suppress(OSError):  # which is how a terminal ends
            while chunk := os.read(screen, 4096):
                written += chunk
    os.close(screen)
    return re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", written.decode()).strip().split("\r")


def test_mlcm_rx_shows_lock_scheme_snr_cfo_and_loss():
    *_, last = lines_on_a_terminal(
        "-m", "mlcm", "rx", "--input", ROOT / "tests/frozen/iboc.sigmf-meta"
    )
    assert re.fullmatch(
        r"100% locked, rs256-conv-36, SNR [\d.]+ dB, CFO \+0 Hz, lost 0 of \d+", last
    )


def test_drm_rx_shows_the_same(tmp_path, rng):
    station = broadcast("B", 3, "16qam", [[rng.bytes(40), rng.bytes(40)] for _ in range(12)])
    soundfile.write(tmp_path / "station.wav", station.view(float).reshape(-1, 2), 48000)
    *_, last = lines_on_a_terminal(ROOT / "apps/drm_rx.py", "--input", tmp_path / "station.wav")
    assert re.fullmatch(
        r"100% locked, mode B 16qam, SNR [\d.]+ dB, CFO \+0 Hz, lost 0 of \d+", last
    )
