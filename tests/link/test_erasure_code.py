"""The code across frames, against Lagrange's formula in a field that is written out here."""

import functools

import numpy as np
import pytest

from mlcm import _core


def times(a, b):
    product = 0
    for bit in range(16):
        product ^= a * (b >> bit & 1)
        a = a << 1 ^ 0x1100B * (a >> 15)
    return product


def inverse(a):
    """Is a^65534."""
    result = 1
    for _ in range(15):
        a = times(a, a)
        result = times(result, a)
    return result


def lagrange(values, degree, point):
    total = 0
    for known, value in enumerate(values):
        others = [other for other in range(degree) if other != known]
        above = functools.reduce(times, [point ^ other for other in others], value)
        total ^= times(above, inverse(functools.reduce(times, [known ^ o for o in others], 1)))
    return total


@pytest.mark.parametrize(("frames", "degree"), [(1, 1), (2, 2), (5, 8), (16, 16), (19, 32)])
@pytest.mark.parametrize("first", [0, 7, 65000])
def test_repair_frames_are_values_of_the_documented_polynomial(
    frames, degree, first, rng, instruction_set
):
    data = rng.integers(0, 256, (frames, 300), np.uint8)
    repair = _core.repair_frames(data, first, 3).astype(int)
    for column in (0, 149):
        values = (data[:, column] + 256 * data[:, 150 + column].astype(int)).tolist()
        expected = [lagrange(values, degree, degree + first + j) for j in range(3)]
        assert (repair[:, column] + 256 * repair[:, 150 + column]).tolist() == expected


@pytest.mark.parametrize(("frames", "length"), [(1, 2), (3, 6), (64, 258), (300, 994), (16384, 2)])
def test_any_frames_give_the_data_back_if_there_are_as_many(frames, length, rng, instruction_set):
    data = rng.integers(0, 256, (frames, length), np.uint8)
    repair = _core.repair_frames(data, 0, 3 * frames)
    for share_lost in (0.05, 0.5, 1):
        present = rng.random(frames) >= share_lost
        numbers = rng.permutation(3 * frames)[: np.sum(~present)]
        found = np.where(present[:, None], data, 77).astype(np.uint8)
        _core.recover_frames(found, present.tolist(), repair[numbers], numbers.tolist())
        assert (found == data).all()


def test_too_few_frames_are_refused():
    data = np.ones((5, 4), np.uint8)
    with pytest.raises(ValueError, match="too few"):
        _core.recover_frames(data, [True] * 3 + [False] * 2, data[:2], [4, 4])
