import numpy as np
import pytest

import mlcm

SHAPES = [f"psk{2**bits}" for bits in range(2, 9)] + [f"qam{4**bits}" for bits in range(1, 5)]


def distances(points):
    return np.abs(points[:, None] - points) + 9 * np.eye(len(points))


def subset_distances(points):
    """For each level, the least within any subset that the lower bits choose."""
    steps = 2 ** np.arange(len(points).bit_length() - 1)
    return [min(distances(points[low::step]).min() for low in range(step)) for step in steps]


def named_and_relabelled(name, rng):
    named = mlcm.Constellation(name)
    shuffled = mlcm.Constellation(rng.permutation(named.points))
    return named.points, shuffled.relabelled(name.split("-")[1]).points


@pytest.mark.parametrize("shape", SHAPES)
def test_partitioning_doubles_the_angle_or_the_squared_distance(shape, rng):
    for points in named_and_relabelled(f"{shape}-partitioned", rng):
        found = subset_distances(points)
        steps = 2 ** np.arange(len(found))
        ideal = 2 * np.sin(np.pi * steps / len(points)) if "psk" in shape else found[0] * steps**0.5
        assert (found > 0.999 * ideal).all()


@pytest.mark.parametrize("shape", SHAPES)
def test_gray_neighbours_differ_in_one_bit(shape, rng):
    for points in named_and_relabelled(f"{shape}-gray", rng):
        neighbours = np.argwhere(distances(points) < 1.01 * distances(points).min())
        assert {int(a ^ b).bit_count() for a, b in neighbours} == {1}


@pytest.mark.parametrize("labels", ["gray", "partitioned"])
def test_relabelling_keeps_any_points(labels, rng):
    given = mlcm.Constellation(rng.normal(size=64).view(complex))
    assert np.sort(given.relabelled(labels).points) == pytest.approx(
        np.sort(given.points), abs=1e-6
    )
