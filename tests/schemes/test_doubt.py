"""`ok` means that the decoder knows of no reason to doubt a frame."""

import numpy as np
import pytest

import mlcm
from support import complex_noise, random_bits, transmit


@pytest.mark.parametrize("early_stop", [True, False])
@pytest.mark.parametrize("name", ["turbo-32qam", "iboc-robust", "scmlc2"])
def test_noise_is_not_ok_and_a_clean_frame_is(name, early_stop, rng):
    scheme = mlcm.load(name)
    _, y, _ = transmit(scheme, rng, 6, 20)
    y[1:] = complex_noise(rng, y[1:].shape, 1)
    assert scheme.decoder(early_stop=early_stop).decode(y, 0.1).ok.tolist() == [True] + [False] * 5


def test_a_turbo_scheme_doubts_its_wrong_frames_and_few_others(rng):
    scheme = mlcm.load("turbo-32qam")
    bits, y, noise_var = transmit(scheme, rng, 256, 7.1)
    found = scheme.decode(y, noise_var)
    wrong = (found.bits != bits).any(axis=1)
    assert wrong.sum() > 100 and found.ok[wrong].mean() <= 0.01 and found.ok[~wrong].mean() > 0.9


@pytest.mark.parametrize("options", [{}, {"llrs": True}])
def test_a_crc_that_passes_settles_the_doubt_of_a_turbo_code(options, rng):
    codes = [{"crc": {"bits": 32}}, {"turbo": {"rate": 0.5}}]
    scheme = mlcm.load({"constellation": "bpsk", "symbols": 600, "levels": [codes]})
    bits, y, noise_var = transmit(scheme, rng, 100, 2.5)
    found = scheme.decoder(turbo_iterations=2, **options).decode(y, noise_var)
    right = (found.bits == bits).all(axis=1)
    # Now and then only bits of the CRC itself are wrong.
    assert 10 < found.ok.sum() < 100 and right[found.ok].all() and right[~found.ok].sum() <= 2


@pytest.mark.parametrize("name", [name for name in mlcm.presets() if "long" not in name])
def test_a_frame_of_which_little_arrived_is_not_ok(name, rng):
    scheme = mlcm.load(name)
    bits = random_bits(rng, 32, scheme.info_bits)
    y, gains = scheme.encode(bits), np.ones((32, scheme.symbols))
    y[1, 5:], gains[2, 5:], gains[3, :-5], gains[4] = np.nan, 0, 0, 0
    together = scheme.decode(y, 0.001, gains).ok
    assert np.flatnonzero(~together).tolist() == [1, 2, 3, 4]
    assert [scheme.decode(y[i], 0.001, gains[i]).ok[0] for i in range(6)] == list(together[:6])


@pytest.mark.parametrize(
    ("scheme", "harmless"),
    [
        ({"constellation": "bpsk", "symbols": 400, "levels": [{"conv": {"polys": "133 171"}}]}, 4),
        ("tcm-8psk", 0),
        ("uncoded-16qam", 0),
    ],
)
def test_a_gap_that_a_code_must_guess_across_is_not_ok(scheme, harmless, rng, instruction_set):
    scheme = mlcm.load(scheme)
    y = scheme.encode(random_bits(rng, 32, scheme.info_bits))
    y[1, 100:130] = y[2, 100 : 100 + harmless] = np.nan
    assert np.flatnonzero(~scheme.decode(y, 0.01).ok).tolist() == [1]
    assert scheme.decode(y[:3], 0.01).ok.tolist() == [True, False, True]
