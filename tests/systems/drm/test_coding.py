import numpy as np
import pytest

from drm_transmitter import encoded
from mlcm import drm
from mlcm.systems.drm import coding
from mlcm.systems.drm.grid import Grid
from mlcm.systems.drm.modes import MODES
from support import complex_noise

LEVELS = [
    (mapping, level) for mapping, rates in coding.RATES.items() for level in range(len(rates))
]


def test_the_grids_have_the_standards_numbers_of_cells():
    grids = [Grid(mode, occupancy) for mode in MODES.values() for occupancy in mode.edges]
    assert [(grid.multiplex_cells, grid.sdc_cells) for grid in grids] == [
        *[(1259, 167), (1422, 190), (2632, 359), (2959, 405), (5464, 754), (6118, 846)],
        *[(966, 130), (1110, 150), (2051, 282), (2337, 322), (4249, 588), (4774, 662)],
        *[(1844, 288), (3867, 607), (1226, 152), (2606, 332)],
    ]
    assert {grid.fac.sum() for grid in grids} == {65}


def test_frames_have_the_standards_numbers_of_bits():
    assert drm.fac_scheme().info_bits == 72
    assert drm.msc_scheme("16qam", 2632, 1).info_bits == 6565
    assert drm.msc_scheme("64qam", 2337, 0).info_bits == 6991
    assert coding.permutation(128, 21)[:6].tolist() == [0, 31, 42, 17, 4, 115]


@pytest.mark.parametrize("part_a_bytes", [0, 41])
@pytest.mark.parametrize(("mapping", "level"), LEVELS)
def test_every_scheme_sends_what_a_plain_encoder_does_and_decodes(
    mapping, level, part_a_bytes, rng
):
    cells, rates, level_a = 966 + level, coding.RATES[mapping], max(level - 1, 0)
    scheme = drm.msc_scheme(
        mapping,
        cells,
        level,
        part_a_bytes=part_a_bytes,
        part_a_protection=level_a,
        hierarchical_protection=3 - level,
    )
    expected, bits = encoded(
        iter(rng.integers(0, 2, 6000).tolist()),
        mapping,
        cells,
        rates[level].split(),
        rates[level_a].split(),
        part_a_bytes,
        mapping.startswith("hm") and coding.HIERARCHICAL_RATES[3 - level],
    )
    assert np.abs(scheme.encode(bits) - expected).max() < 1e-6
    received = expected + complex_noise(rng, cells, 0.006)
    assert scheme.decode(received, 0.006).bits[0].tolist() == bits
