"""The modem on arrays."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

import bursts
import mlcm
from frozen.samples import HERE, RECORDED, WAVEFORMS
from mlcm.modem.filters import root_raised_cosine
from support import complex_noise, random_bits, with_clock_error


def frozen_recording(name):
    parts = np.fromfile(HERE / f"{name}.sigmf-data", np.int8).astype(np.float32) / 128
    return parts.view(np.complex64)


@pytest.mark.parametrize("name", [*WAVEFORMS, "packet-64"])
def test_it_reads_and_writes_what_the_released_blocks_sent(name):
    waveform, recorded = mlcm.Waveform(name), frozen_recording(name)
    scheme = mlcm.load(RECORDED[name], **{"symbols": 4032} if name == "packet-64" else {})
    symbols, weights = waveform.demodulate(scheme, recorded)
    bits = scheme.decode(symbols, 1 / weights).bits
    again = waveform.modulate(scheme, scheme.encode(bits))
    assert (again.dtype, again.shape) == (np.complex64, recorded.shape)
    assert np.abs(again - recorded).max() < 1.5 / 128


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize("scheme", ["rs32-conv", "rs256-conv-long"])
def test_rows_keep_their_places_through_a_dropout_and_offsets(name, scheme, rng):
    waveform, scheme = mlcm.Waveform(name), mlcm.load(scheme)
    frames = 20 * 8192 // scheme.symbols if name == "ofdm-512" else 40000 // scheme.symbols
    bits = random_bits(rng, frames, scheme.info_bits)
    samples = waveform.modulate(scheme, scheme.encode(bits))
    samples[len(samples) * 4 // 10 : len(samples) * 6 // 10] = 0
    samples = np.pad(with_clock_error(samples, 50), 777)
    samples *= np.exp(2j * np.pi * 0.004 * np.arange(len(samples)))
    symbols, weights = waveform.demodulate(scheme, samples + complex_noise(rng, len(samples), 1e-5))
    with np.errstate(divide="ignore"):
        right = (scheme.decode(symbols, 1 / weights).bits[:frames] == bits).all(axis=1)
    assert right[: frames // 4].all() and right[-frames // 4 :].all()
    assert not weights[frames // 2].any()


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize("samples", [[], np.zeros(30000), np.full(30000, np.nan)])
def test_no_signal_gives_no_rows(name, samples):
    symbols, weights = mlcm.Waveform(name).demodulate("rs32-conv", samples)
    assert symbols.shape == weights.shape == (0, 150)


def test_every_waveform_carries_a_frame_where_gnu_radio_cannot_be_imported():
    program = f"""
import sys
sys.modules["gnuradio"] = sys.modules["pmt"] = None
import mlcm, numpy as np
from mlcm.cli.main import main
scheme = mlcm.load("rs256-conv-28")
bits = np.random.default_rng(1).integers(0, 2, scheme.info_bits)
for waveform in map(mlcm.Waveform, {list(WAVEFORMS)}):
    symbols, weights = waveform.demodulate(scheme, waveform.modulate(scheme, scheme.encode(bits)))
    assert (scheme.decode(symbols, 1 / weights).bits[0] == bits).all(), waveform
sys.exit(main("ber rs32-conv --waveform iboc --ebn0 9 --max-frames 20 --echo 9:-9".split()))
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_bursts_of_another_length_are_named_and_not_passed_over():
    with pytest.raises(ValueError, match="symbols=4032"):
        mlcm.Waveform("packet-64").demodulate("ldpc-16qam", frozen_recording("packet-64"))


def test_it_reads_the_bursts_of_bare_cells_that_the_modem_blocks_send(rng):
    cells = np.exp(2j * np.pi * rng.random((2, 4032)))
    starts = [bursts.burst(bursts.header_bytes(0, 4032), row) for row in cells]
    symbols, _ = mlcm.Waveform("packet-64").demodulate("ldpc-qpsk", np.concatenate(starts))
    assert np.abs(symbols.reshape(2, 4000) - cells[:, :4000]).max() < 0.1


def test_the_pulse_is_that_of_gnu_radios_filter_designer():
    firdes = pytest.importorskip("gnuradio.filter").firdes
    pulse = root_raised_cosine(np.linspace(-8, 8, 4097), 0.35)
    expected = np.array(firdes.root_raised_cosine(1, 256, 1, 0.35, 4097))
    assert pulse / pulse.sum() == pytest.approx(expected, abs=1e-8)


def test_survives_pickling():
    assert pickle.loads(pickle.dumps(mlcm.Waveform("IBOC"))).sample_rate == 1488375 / 32


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda w: mlcm.Waveform("ofdm512"), "Did you mean ofdm-512"),
        (lambda w: w.modulate("rs32-conv", np.ones(151)), r"shape \(frames, 150\)"),
        (lambda w: w.modulate("rs32-conv", np.full(150, np.nan)), "finite"),
        (lambda w: w.demodulate("rs32-conv", np.ones((2, 9))), "one row"),
        (lambda w: w.demodulate("rs32-conv", "air.cf32"), "must be numbers"),
    ],
)
def test_refuses_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(mlcm.Waveform("iboc"))
