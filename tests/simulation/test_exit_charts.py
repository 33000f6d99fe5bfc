import functools
import json

import numpy as np
import pytest

import mlcm
from mlcm.analysis import capacities
from support import command


@functools.cache
def chart():
    return mlcm.exit_chart(mlcm.load("scmlc2", symbols=50400), 3.2)


@pytest.mark.slow
def test_the_threshold_is_where_the_long_frame_begins_to_decode():
    scheme, threshold = mlcm.load("scmlc2", symbols=50400), chart().threshold_db
    below, above = mlcm.ber(
        scheme, [threshold - 0.1, threshold + 0.15], max_frames=2, iterations=40
    )
    assert below["ber"] > 1e-2 and above["ber"] < 1e-4


def test_the_decoder_climbs_between_the_curves():
    found = chart()
    given, returned = found.trajectory[1::2].T
    assert returned == pytest.approx(np.interp(given, *found.inner.T), abs=0.03)
    assert found.trajectory[-1] == pytest.approx([1, 1], abs=0.01)


def test_the_area_beside_the_outer_curve_is_its_rate():
    given, taken = chart().outer.T
    assert (np.diff(given) * (taken[1:] + taken[:-1]) / 2).sum() == pytest.approx(2 / 3, abs=0.015)


def test_a_demappers_curve_starts_at_the_bicm_capacity_and_encloses_the_whole():
    level = {"codes": [{"conv": {"polys": "7 5"}}, {"interleave": {"seed": 1}}], "width": 3}
    scheme = mlcm.load({"constellation": "psk8-partitioned", "symbols": 2000, "levels": [level]})
    given, returned = mlcm.exit_chart(scheme, 4).inner.T
    expected = capacities("psk8-partitioned", 4 + 10 * np.log10(1.5))
    assert 3 * returned[0] == pytest.approx(expected.bitwise, abs=0.03)
    area = (np.diff(given) * (returned[1:] + returned[:-1]) / 2).sum()
    assert 3 * area == pytest.approx(expected.total, abs=0.05)


def test_the_command_reports_and_draws(tmp_path, capsys):
    assert command(f"exit scmlc4 --channel rayleigh --ebn0 4 --json --plot {tmp_path}/a.svg") == 0
    found = json.loads(capsys.readouterr().out)
    assert 4.6 < found["threshold_db"] < 5.1 and found["trajectory"][-1][0] < 0.5
    assert "outer code" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize("name", ["tcm-8psk", "rs256-conv-28", "shaped-64qam"])
def test_a_scheme_without_two_parts_is_refused(name):
    with pytest.raises(ValueError, match="no two parts"):
        mlcm.exit_chart(name, 3)


def test_without_a_code_no_tunnel_opens():
    found = mlcm.exit_chart("uncoded-bpsk", 3)
    assert found.outer[:, 0].max() < 0.01 and found.threshold_db is None
