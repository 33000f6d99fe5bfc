"""The DVB-S2 preset against GNU Radio's transmitter."""

import numpy as np
import pytest

import mlcm
from oracles import dvbs2_by_gr_dtv
from support import complex_noise, random_bits

RATES = ["1/4", "1/3", "2/5", "1/2", "3/5", "2/3", "3/4", "4/5", "5/6", "8/9", "9/10"]
MODCODS = [
    *(f"qpsk-{rate}" for rate in RATES),
    *(f"8psk-{rate}" for rate in RATES[4:] if rate != "4/5"),
    *(f"16apsk-{rate}" for rate in RATES[5:]),
    *(f"32apsk-{rate}" for rate in RATES[6:]),
]


@pytest.mark.parametrize(
    ("modcod", "length"),
    [(m, n) for m in MODCODS for n in (64800, 16200) if n == 64800 or not m.endswith("9/10")],
)
def test_sends_the_symbols_of_gr_dtv_and_decodes_them(modcod, length, rng):
    scheme = mlcm.load("dvbs2", modcod=modcod, length=length)
    bits = random_bits(rng, 2, scheme.info_bits)
    expected = dvbs2_by_gr_dtv(bits, modcod, length)
    assert np.abs(scheme.encode(bits) - expected).max() < 1e-6
    out = scheme.decode(expected + complex_noise(rng, expected.shape, 0.015), 0.015)
    assert (out.bits == bits).all() and out.ok.all()


@pytest.mark.parametrize(
    ("modcod", "esn0_db"),
    [
        ("qpsk-1/2", 1.00),
        ("qpsk-3/4", 4.03),
        ("8psk-3/5", 5.50),
        ("8psk-2/3", 6.62),
        ("16apsk-3/4", 10.21),
        ("32apsk-4/5", 13.64),
    ],
)
def test_decodes_gr_dtv_near_the_standards_thresholds(modcod, esn0_db, rng):
    scheme, noise_var = mlcm.load("dvbs2", modcod=modcod), 10 ** (-(esn0_db + 0.2) / 10)
    bits = random_bits(rng, 16, scheme.info_bits)
    sent = dvbs2_by_gr_dtv(bits, modcod, 64800)
    out = scheme.decode(sent + complex_noise(rng, sent.shape, noise_var), noise_var)
    assert (out.bits == bits).all() and out.ok.all()
    assert not scheme.decode(
        sent[0] + complex_noise(rng, sent[0].shape, 2 * noise_var), noise_var
    ).ok


def test_a_modcod_may_be_written_as_the_standard_does():
    assert mlcm.load("dvbs2", modcod="16APSK 3/4", length="16200").info_bits == 11712


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"modcod": "qpsk-7/8"}, "modcod cannot be 'qpsk-7/8'. Use one of: qpsk-1/4"),
        ({"modcod": "qpsk-9/10", "length": 16200}, "modcod cannot be 'qpsk-9/10'"),
        ({"length": 32400}, "length cannot be 32400. Use one of: 64800, 16200"),
        ({"symbols": 800}, "symbols cannot be 800"),
    ],
)
def test_refuses_what_the_standard_lacks(parameters, message):
    with pytest.raises(ValueError, match=message):
        mlcm.load("dvbs2", **parameters)
