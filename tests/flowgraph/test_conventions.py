"""Labels and polynomials mean what they do in GNU Radio, and its FFTs are not disturbed."""

import os
import subprocess
import sys

import numpy as np
import pytest

from flowgraphs import run
from gnuradio import digital, fec
from mlcm import Constellation, Convolutional
from support import random_bits


@pytest.mark.parametrize(
    "peer",
    [
        digital.constellation_16qam(),
        digital.constellation_8psk(),
        digital.constellation_calcdist([1, 1j, -1, -1j], [1, 2, 3, 0], 4, 1),
    ],
)
def test_labels_are_those_of_gnu_radios_modulator(peer):
    labels = peer.pre_diff_code() if peer.apply_pre_diff_code() else range(peer.arity())
    expected = np.array([peer.map_to_points_v(label)[0] for label in labels])
    assert Constellation(peer).points == pytest.approx(
        expected / np.sqrt(np.mean(abs(expected) ** 2)), abs=1e-6
    )


def test_133_171_is_what_gr_fec_calls_109_79(rng):
    bits = random_bits(rng, 1, 64)
    peer = fec.encoder(fec.cc_encoder.make(64, 7, 2, [109, 79], 0, fec.CC_TERMINATED), 1, 1)
    assert (run(peer, [bits], [np.uint8])[0] == Convolutional("133 171").encode(bits)).all()


def test_our_ffts_leave_gnu_radios_wisdom_usable(tmp_path):
    imports = "from gnuradio import blocks, filter, gr, mlcm; top = gr.top_block()"
    ours = "top.connect(blocks.vector_source_c([1]), mlcm.ofdm_modulator(), blocks.null_sink(8))"
    for first in ("pass", f"{ours}; top.run()"):
        program = f"{imports}; {first}; filter.fft_filter_fff(1, [1.0] * 9)"
        result = subprocess.run(
            [sys.executable, "-c", program],
            env=os.environ | {"HOME": str(tmp_path)},
            capture_output=True,
        )
        assert result.returncode == 0 and b"import_wisdom" not in result.stdout + result.stderr


def test_fftw_is_set_up_for_threads_before_any_block_runs():
    # Until its set-up for threads, FFTW's planner lacks the solvers that the wisdom's hash covers.
    program = (
        "import ctypes, ctypes.util; fftw = ctypes.CDLL(ctypes.util.find_library('fftw3f'))\n"
        "fftw.fftwf_export_wisdom_to_string.restype = ctypes.c_char_p\n"
        "from gnuradio import mlcm; before = fftw.fftwf_export_wisdom_to_string()\n"
        "ctypes.CDLL(ctypes.util.find_library('fftw3f_threads')).fftwf_init_threads()\n"
        "assert fftw.fftwf_export_wisdom_to_string() == before"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
