"""What holds for every scheme."""

import doctest
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mlcm
from mlcm import _core
from support import complex_noise, random_bits, transmit


@pytest.fixture(params=mlcm.presets())
def scheme(request):
    return mlcm.load(request.param)


def frames_for(scheme):
    """Enough for a batch on every instruction set, and on some for frames left over."""
    return 27 if scheme.symbols < 5000 else 2


def test_a_clean_signal_decodes_with_no_noise_claimed(scheme, rng):
    bits = random_bits(rng, 3, scheme.info_bits)
    symbols = scheme.encode(bits)
    assert (symbols.dtype, symbols.shape) == (np.complex64, (3, scheme.symbols))
    gains = complex_noise(rng, symbols.shape, 1)
    for out in (scheme.decode(symbols, 0), scheme.decode(gains * symbols, 0, gains)):
        assert (out.bits == bits).all()
        assert out.ok.all()


def test_bits_depend_on_neither_instruction_set_nor_batch_nor_threads(scheme, rng, instruction_set):
    ebn0_db = 2.2 * scheme.info_bits / scheme.symbols - 1  # low enough for errors
    _, y, noise_var = transmit(scheme, rng, frames_for(scheme), ebn0_db)
    together = scheme.decode(y, noise_var)
    _core.use_instruction_set(_core.instruction_sets()[0])
    threaded = scheme.decoder(threads=3).decode(y, noise_var)
    alone = [scheme.decode(row, noise_var) for row in y]
    for each in (together, threaded):
        assert (each.bits == [out.bits[0] for out in alone]).all()
        assert (each.ok == [out.ok[0] for out in alone]).all()


def test_a_frame_of_nan_spoils_no_other(scheme, rng):
    bits, y, noise_var = transmit(scheme, rng, 3, 25)
    y[1] = np.nan
    assert (scheme.decode(y, noise_var).bits[::2] == bits[::2]).all()


@pytest.mark.parametrize("frames", [2, 32])
def test_an_erased_frame_fails_without_an_iteration(frames, rng):
    scheme = mlcm.load("scmlc2")
    bits, y, noise_var = transmit(scheme, rng, frames, 8)
    decoder = scheme.decoder(llrs=True)
    decoder.decode(y, noise_var)  # what it leaves behind must not show
    out = decoder.decode(y, noise_var, gains=np.arange(frames)[:, None] % 2)
    assert (out.bits[1::2] == bits[1::2]).all() and out.ok[1::2].all()
    assert not any(field[::2].any() for field in (out.bits, out.llrs, out.ok, out.iterations))


def test_schemes_and_decoders_survive_pickling(rng):
    scheme = mlcm.load("rs32-two-level", symbols=150)
    bits, y, noise_var = transmit(scheme, rng, 30, 9)
    assert (pickle.loads(pickle.dumps(scheme)).encode(bits) == scheme.encode(bits)).all()
    decoder = scheme.decoder(gmd=True)
    copy = pickle.loads(pickle.dumps(decoder))
    assert (copy.decode(y, noise_var).bits == decoder.decode(y, noise_var).bits).all()


def test_threads_can_share_a_scheme_and_a_decoder(rng):
    scheme = mlcm.load("rs256-conv-28")
    bits, y, noise_var = transmit(scheme, rng, 64, 12)
    decoders = [scheme, scheme.decoder()] * 8
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda d: (d.decode(y, noise_var).bits == bits).all(), decoders))


@pytest.mark.parametrize("use", ["decoder.decode(y, 0.1).bits.all()", "True"])
def test_a_threaded_decoder_survives_a_fork(use):
    program = f"""
import os, sys, mlcm, numpy as np
scheme = mlcm.load("rs32-conv")
decoder, y = scheme.decoder(threads=2), scheme.encode(np.ones((99, 600)))
decoder.decode(y, 0.1)
if os.fork():
    sys.exit(os.waitstatus_to_exitcode(os.wait()[1]) or not decoder.decode(y, 0.1).bits.all())
right = {use}
del decoder
sys.exit(not right)
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=60)


def test_no_frames_give_no_frames():
    scheme = mlcm.load("rs32-conv")
    assert scheme.decode(scheme.encode(np.zeros((0, 600), int)), 0.1).bits.shape == (0, 600)


def test_a_scheme_cannot_be_changed():
    scheme = mlcm.load("rs32-conv")
    with pytest.raises(AttributeError):
        scheme.symbols = 3
    with pytest.raises(ValueError, match="read-only"):
        scheme.constellation.points[0] = 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.encode(np.zeros((2, 599), int)), r"bits must have the shape \(frames, 600\)"),
        (lambda s: s.encode(np.full((2, 600), 2)), "0 or 1"),
        (lambda s: s.encode(np.full((2, 600), 0.5)), "0 or 1"),
        (lambda s: s.encode("01"), "0 or 1"),
        (lambda s: s.decode(np.zeros((2, 151)), 1), r"y must have the shape \(frames, 150\)"),
        (lambda s: s.decode(np.zeros((2, 150)), -1), "noise_var must be 0 or more"),
        (lambda s: s.decode(np.zeros((2, 150)), np.nan), "noise_var must be 0 or more"),
        (lambda s: s.decode(np.zeros((2, 150)), None), "noise_var must be real"),
        (lambda s: s.decode(np.zeros((2, 150)), [1, 1]), "is a column"),
        (lambda s: s.decode(np.zeros((2, 150)), 1, np.ones(3)), "gains must broadcast"),
        (lambda s: s.decoder(threads=0), "threads must be .* 1 to 256"),
        (lambda s: s.decoder(thread=2), "Did you mean threads"),
        (lambda s: s.decoder(gmd="yes"), "gmd must be true or false"),
    ],
)
def test_refuses_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(mlcm.load("rs32-conv"))


@pytest.mark.parametrize(
    "module",
    [
        mlcm,
        mlcm.codes.bch,
        mlcm.codes.convolutional,
        mlcm.codes.interleaver,
        mlcm.codes.ldpc.code,
        mlcm.codes.polar.code,
        mlcm.codes.reed_solomon,
        mlcm.codes.turbo,
        mlcm.constellations.constellation,
        mlcm.link.transmitter,
        mlcm.modem.waveform,
    ],
)
def test_the_examples_in_docstrings_hold(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_importing_mlcm_leaves_gnu_radio_alone():
    program = "import sys, mlcm; mlcm.load('rs32-conv'); sys.exit('gnuradio' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_single_pass_reports_the_iterations_that_its_ldpc_code_needed(rng):
    scheme = mlcm.load("ldpc-qpsk")
    _, y, noise_var = transmit(scheme, rng, 20, 2.5)
    needed = scheme.decode(y, noise_var).iterations
    assert len(set(needed)) > 1
    for limit in set(needed):
        found = scheme.decoder(ldpc_iterations=int(limit)).decode(y, noise_var)
        assert (found.ok == (needed <= limit)).all()
