import json

import numpy as np
import pytest

import mlcm
from mlcm.analysis import hierarchy, plan_hierarchy
from mlcm.cli.main import main
from mlcm.constellations.labellings import hierarchical
from support import complex_noise

TABLE = """
0.1 4 0.150 0.150 5.9648e-02 0.4378 0.0165 0.0177 0.7838
0.1 7 0.254 0.251 1.4812e-02 0.4119 0.0346 0.0349 0.9423
0.1 10 0.453 0.418 1.2911e-03 0.3765 0.0681 0.0681 0.9947
0.15 4 0.330 0.332 6.3562e-02 0.4078 0.0361 0.0388 0.7709
0.15 7 0.551 0.539 1.7688e-02 0.3699 0.0747 0.0755 0.9317
0.15 10 0.960 0.839 2.0447e-03 0.3195 0.1433 0.1433 0.9917
0.25 4 0.862 0.872 7.5862e-02 0.3520 0.0921 0.0994 0.7317
0.25 7 1.385 1.338 2.7491e-02 0.2936 0.1843 0.1860 0.8969
0.25 10 2.272 1.868 5.3808e-03 0.2216 0.3304 0.3305 0.9787
0.5 4 2.737 2.893 1.2798e-01 0.2475 0.2625 0.2916 0.5843
0.5 7 3.985 4.040 7.9851e-02 0.1590 0.4800 0.4867 0.7339
0.5 10 5.740 5.097 3.9330e-02 0.0787 0.7213 0.7215 0.8605
"""


@pytest.mark.parametrize("row", TABLE.strip().splitlines())
def test_the_formulas_and_a_simulation_give_the_specifications_table(row, rng):
    lam, cnr_db, mnr, ber, basic, secondary, *capacities = map(float, row.split())
    found = hierarchy(lam, cnr_db)
    assert (found.mnr_penalty_db, found.ber_penalty_db) == pytest.approx((mnr, ber), abs=6e-4)
    assert (found.basic_ber, found.secondary_ber) == pytest.approx((basic, secondary), rel=1e-3)
    assert [
        found.secondary_capacity_alone,
        found.secondary_capacity,
        found.basic_capacity,
    ] == pytest.approx(capacities, abs=3e-4)
    labels = rng.integers(0, 16, 400_000)
    y = (
        np.array(hierarchical(lam))[labels] + complex_noise(rng, len(labels), 10 ** (-cnr_db / 10))
    ).real
    assert np.mean((y < 0) != labels & 1) == pytest.approx(basic, rel=0.12)
    assert np.mean((abs(y) < (2 + 2 * lam**2) ** -0.5) != labels >> 2 & 1) == pytest.approx(
        secondary, rel=0.03
    )


@pytest.mark.parametrize(("mapping", "equal"), [("balanced", True), ("gray", False)])
def test_only_the_balanced_mapping_makes_zeros_and_ones_equally_harmful(mapping, equal, rng):
    points, noise = np.array(hierarchical(0.25, mapping)), complex_noise(rng, 400_000, 0.2)
    zeros, ones = (np.mean((points[label] + noise).view(float) < 0) for label in (0, 12))
    assert (zeros == pytest.approx(ones, rel=0.04)) == equal


def test_a_plan_takes_the_largest_lam_and_its_repeats_suffice():
    plan = plan_hierarchy(0.5, 7)
    assert plan.mnr_penalty_db <= 0.5 < hierarchy(plan.lam + 0.001, 7).mnr_penalty_db
    scheme = mlcm.load("hierarchical-10", lam=plan.lam, symbols=2262 * plan.repeats)
    [point] = mlcm.ber(
        scheme, 7 - 10 * np.log10(scheme.info_bits / scheme.symbols), max_frames=96, iterations=1
    )
    assert point["frame_errors"] <= 2


@pytest.mark.parametrize(("name", "share"), [("hierarchical-10", 0.04), ("hierarchical-15", 0.08)])
def test_the_presets_carry_their_share_at_7_db(name, share):
    scheme = mlcm.load(name)
    [point] = mlcm.ber(scheme, 7 - 10 * np.log10(scheme.info_bits / scheme.symbols), max_frames=64)
    basic, secondary = point["layers"].values()
    assert secondary["bits"] >= share * basic["bits"]
    assert (basic["frame_errors"], secondary["undetected_frame_errors"]) == (0, 0)
    assert secondary["frame_errors"] <= 1


def test_the_command(tmp_path, capsys):
    assert (
        main(
            [
                "hierarchy",
                "--penalty",
                "0.255",
                "--cnr",
                "7",
                "--json",
                "--plot",
                str(tmp_path / "a.svg"),
            ]
        )
        == 0
    )
    [plan] = json.loads(capsys.readouterr().out)
    assert (plan["lam"], plan["repeats"]) == (0.1, 16)
    assert main(["hierarchy", "--lam", "0.6"]) == 2
    assert "lam must be a number from 0 to 0.5" in capsys.readouterr().err
