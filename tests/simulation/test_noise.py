"""The core's noise generator, against its definition and against the normal distribution."""

import numpy as np
import pytest
from scipy import stats

from mlcm import _core
from mlcm.simulation import draws


def philox(key, counters):
    low, shift = np.uint64(2**32 - 1), np.uint64(32)
    x = [counters, *np.zeros((3, len(counters)), np.uint64)]
    for step in range(10):
        a, b = x[0] * np.uint64(0xD2511F53), x[2] * np.uint64(0xCD9E8D57)
        keys = np.uint64(
            [(key + step * 0x9E3779B9) % 2**32, ((key >> 32) + step * 0xBB67AE85) % 2**32]
        )
        x = [b >> shift ^ x[1] ^ keys[0], b & low, a >> shift ^ x[3] ^ keys[1], a & low]
    return np.array(x, np.int64).T


def test_the_noise_is_the_box_muller_transform_of_philox(instruction_set):
    assert philox(0, np.uint64([0])).tolist() == [[0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]]
    key, count = 0xFEDCBA9876543210, 100_001
    first, second = philox(key, np.arange(count // 2 + 1, dtype=np.uint64)).reshape(-1, 2)[:count].T
    power = -np.log(((first >> 1) * 512 + second % 512 + 0.5) / 2**40)
    angle = (((second >> 9) + 2**20) % 2**21 - 2**20 + 0.5) * np.pi / 2**22
    angle = np.where(second >> 30 & 1, np.pi / 2 - angle, angle) + np.pi * (second >> 31)
    found = _core.add_noise(key, 1, np.zeros(count))
    np.testing.assert_allclose(np.abs(found) ** 2, power, rtol=2e-6, atol=2e-7)
    np.testing.assert_allclose(found / np.abs(found), np.exp(1j * angle), atol=1e-6)
    _core.use_instruction_set("plain")
    assert (found == _core.add_noise(key, 1, np.zeros(count))).all()


def test_the_noise_is_normal_white_and_circular(rng):
    z = np.concatenate([draws.gaussian(rng, 16, 4096, 2).ravel() for _ in range(8)])
    for values, law in [(z.real, "norm"), (z.imag, "norm"), (np.abs(z) ** 2 / 2, "expon")]:
        assert stats.kstest(values, law).pvalue > 0.001
    assert stats.kstest(np.angle(z) / 2 / np.pi + 0.5, "uniform").pvalue > 0.001
    correlations = np.fft.ifft(np.abs(np.fft.fft(z)) ** 2) / len(z) / 2
    assert np.abs(correlations[1:]).max() < 4.5 / np.sqrt(len(z))


@pytest.mark.slow
def test_the_tails_are_those_of_uncoded_bpsk_down_to_1e_7(rng):
    rates, blocks, found = np.array([1e-5, 1e-6, 1e-7]), 8000, []
    limits = stats.norm.isf(rates)
    for _ in range(blocks):
        sizes = np.abs(draws.gaussian(rng, 1, 2**16, 2).view(np.float32))
        found.append(sizes[sizes > limits[0]])
    expected = 2 * rates * blocks * 2**17
    counts = (np.concatenate(found)[:, None] > limits).sum(axis=0)
    assert (np.abs(counts - expected) < 3 * np.sqrt(expected)).all()


def test_each_frame_may_have_its_own_power(rng):
    x, powers = np.ones((3, 20000), np.complex64), np.float32([[0.1], [1], [4]])
    found = np.mean(np.abs(draws.with_noise(rng, x, powers) - x) ** 2, axis=1)
    np.testing.assert_allclose(found, powers.ravel(), rtol=0.03)


def test_paths_add_up_as_in_a_matrix_product(rng, instruction_set):
    weights, phasors = draws.gaussian(rng, 5, 7), draws.gaussian(rng, 7, 37)
    np.testing.assert_allclose(_core.sum_paths(weights, phasors), weights @ phasors, atol=1e-5)
