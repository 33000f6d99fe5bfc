"""What the receivers say of the present, and the panel that shows it."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from flowgraphs import run
from gnuradio import mlcm
from support import complex_noise

LINK = "broadcast-16qam", "ofdm-512"


@pytest.fixture(scope="module")
def samples():
    """Five seconds of signal, 500 Hz too high."""
    data = np.random.default_rng(1).integers(0, 256, 100_000, np.uint8)
    sent, _ = run(mlcm.transmitter(*LINK), [data], [np.complex64])
    return (sent * np.exp(2j * np.pi * 500 / 250e3 * np.arange(len(sent))))[:1_300_000]


def stats_after(received):
    receiver = mlcm.receiver(*LINK)
    run(receiver, [received.astype(np.complex64)], [np.uint8])
    return receiver.stats()


def test_the_recent_snr_follows_the_noise_and_the_lock_ends_with_the_signal(samples, rng):
    quiet, loud = (complex_noise(rng, 1_000_000, power) for power in (0.0004, 0.004))
    steady = stats_after(samples[:300_000] + loud[:300_000])
    changed = stats_after(samples[:1_300_000] + np.concatenate([quiet[:300_000], loud]))
    assert changed["locked"] and changed["snr_db"] > steady["snr_db"] + 3
    assert changed["recent_snr_db"] == pytest.approx(steady["snr_db"], abs=0.5)
    gone = stats_after(np.concatenate([samples[:100_000], loud[:200_000]]))
    assert (gone["scheme"], gone["locked"], gone["recent_snr_db"]) == (LINK[0], False, None)


PANEL = """
import json, sys, pmt
from PyQt5 import QtWidgets
from gnuradio import blocks, gr, mlcm

application, top, status = QtWidgets.QApplication([]), gr.top_block(), mlcm.link_status()
panel = status.qwidget()
def shown():
    labels = panel.findChildren(QtWidgets.QLabel)
    return {label.objectName(): label.text() for label in labels if label.objectName()}

before = shown()
for stray in (pmt.PMT_EOF, pmt.intern("text"), pmt.to_pmt({"frames": "many"})):
    status._post(pmt.intern("status"), stray)
receiver = mlcm.receiver("broadcast-16qam", "ofdm-512")
top.connect(blocks.file_source(8, sys.argv[1]), receiver)
top.msg_connect(receiver, "status", status, "status")
top.run()
while shown() == before:
    application.processEvents()
print(json.dumps([before, shown()]))
"""


def test_the_panel_shows_what_a_receiver_reports(samples, rng, tmp_path):
    pytest.importorskip("PyQt5")
    received = samples[:200_000] + complex_noise(rng, 200_000, 0.001)
    received.astype(np.complex64).tofile(tmp_path / "air")
    result = subprocess.run(
        [sys.executable, "-c", PANEL, tmp_path / "air"],
        env=os.environ | {"QT_QPA_PLATFORM": "offscreen"},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert result.returncode == 0 and result.stderr.count("is no status") == 1, result.stderr
    before, after = json.loads(result.stdout.splitlines()[-1])
    assert set(before.values()) == {"searching", "\N{EN DASH}"}
    assert (after["state"], after["scheme"]) == ("locked", LINK[0])
    assert int(after["cfo"].removesuffix(" Hz")) == pytest.approx(500, abs=5)
    assert 13 < float(after["snr"].removesuffix(" dB")) < 19 and after["loss"].startswith("0 of ")
