import numpy as np
import pytest
from scipy.signal import firwin

from flowgraphs import run
from gnuradio import mlcm
from support import complex_noise, random_bits, with_clock_error

SCHEME = mlcm.load("broadcast-16qam")
CHANNELS = {
    "flat": [1],
    "echo": [0.75, *[0] * 16, -0.65j],
    "dead": firwin(61, 0.225, fs=1) * np.exp(-2j * np.pi * 0.276 * np.arange(61)),
}


def sent(bits):
    chain = [
        mlcm.trellis_encoder(SCHEME),
        mlcm.framer(SCHEME, "ofdm-512"),
        mlcm.ofdm_modulator("ofdm-512"),
    ]
    return run(chain, [bits], [np.complex64])[0]


def received(samples):
    chain = [
        mlcm.ofdm_demodulator("ofdm-512"),
        mlcm.deframer(SCHEME, "ofdm-512"),
        mlcm.viterbi_decoder(SCHEME),
    ]
    bits, tags = run(chain, [samples.astype(np.complex64)], [np.uint8], links=2)
    return bits.reshape(-1, SCHEME.info_bits), [
        value for _, key, value in tags if key == "modem_frame"
    ]


def test_each_symbol_is_a_frame_in_carrier_order_behind_its_prefix(rng):
    bits = random_bits(rng, 16, SCHEME.info_bits)
    symbols = sent(bits).reshape(17, 704)
    assert symbols[:, :64] == pytest.approx(symbols[:, -64:], abs=1e-6)
    carriers = np.fft.fft(symbols[1:, 64:])[:, np.r_[-256:0, 1:257]] * 512**0.5 / 640 / 0.2
    assert carriers == pytest.approx(SCHEME.encode(bits), abs=1e-4)


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize(("carriers_off", "ppm"), [(0, 0), (3.5, 50), (-31.2, -150)])
def test_acquires_by_itself_and_loses_nothing(channel, carriers_off, ppm, rng):
    bits = random_bits(rng, 96, SCHEME.info_bits)
    samples = with_clock_error(np.pad(np.convolve(sent(bits), CHANNELS[channel]), 2345), ppm)
    samples = samples * np.exp(2j * np.pi * carriers_off / 640 * np.arange(len(samples)))
    found, frames = received(
        samples + complex_noise(rng, len(samples), 0.05 / 10 ** (2.1 if channel == "dead" else 1.1))
    )
    assert (found == bits).all()
    assert 640 * frames[-1]["frequency"] == pytest.approx(carriers_off, abs=0.02)
    assert 1e6 * frames[-1]["clock_error"] == pytest.approx(ppm, abs=4)


def test_locks_again_after_dropped_samples(rng):
    bits = random_bits(rng, 96, SCHEME.info_bits)
    found, frames = received(np.delete(sent(bits), slice(30000, 31000)))
    assert (found[-48:] == bits[-48:]).all()
    assert [frame["acquired"] for frame in frames].count(True) == 2


def test_noise_and_a_tone_give_nothing(rng):
    assert not received(complex_noise(rng, 300000, 1) + np.exp(0.3j * np.arange(300000)))[1]
