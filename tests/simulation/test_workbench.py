"""A channel of one's own, sweeps by Es/N0, and what results look like."""

import csv

import numpy as np
import pytest
from matplotlib.figure import Figure

import mlcm
from mlcm.simulation.plot import Curve, draw
from support import command, complex_noise


def white(x, noise_var, rng):
    return x + complex_noise(rng, x.shape, noise_var)


def counts(points):
    return [(point["frames"], point["bit_errors"]) for point in points]


def test_own_white_noise_agrees_with_the_built_in():
    [own], [built_in] = (
        mlcm.ber("tcm-8psk", 5, channel, frame_errors=800) for channel in (white, "awgn")
    )
    for rate in ("fer", "ber"):
        assert built_in[f"{rate}_interval"][0] < own[rate] < built_in[f"{rate}_interval"][1]
    assert own["channel"] == "white"


def test_gains_reach_the_decoder():
    def fading(x, noise_var, rng):
        gains = complex_noise(rng, x.shape, 1)
        return white(gains * x, noise_var, rng), gains

    [point] = mlcm.ber("uncoded-bpsk", 10, fading, frame_errors=300)
    assert point["ber"] == pytest.approx((1 - np.sqrt(10 / 11)) / 2, rel=0.04)


def test_the_counts_repeat_on_any_workers_and_on_a_cluster():
    distributed = pytest.importorskip("distributed")

    class Twice(mlcm.Code):
        def encode(self, bits):
            return bits.repeat(2, axis=1)

        def decode(self, llrs):
            return llrs.sum(axis=1, keepdims=True) > 0

    def sweep(**where):
        def tilted(x, noise_var, rng):
            return x * np.exp(0.3j) + np.sqrt(noise_var / 2) * rng.normal(size=x.shape)

        scheme = {"constellation": "bpsk", "symbols": 100, "levels": [Twice(1, 2)]}
        return counts(mlcm.ber(scheme, [5, 8], tilted, seed=3, **where))

    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    loopback["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster:
        assert sweep(workers=1) == sweep(workers=3) == sweep(cluster=cluster.scheduler_address)


def test_a_wrong_shape_is_named():
    with pytest.raises(ValueError, match="must have the shape of x"):
        mlcm.ber("uncoded-bpsk", 5, lambda x, noise_var, rng: x.ravel())


def test_a_sweep_by_esn0_gives_that_noise():
    seen = set()

    def noting(x, noise_var, rng):
        seen.add(round(float(noise_var), 5))
        return x

    sweep = mlcm.ber(["uncoded-16qam", "bcm3"], esn0_db=[20], channel=noting, max_frames=16)
    assert seen == {0.01}
    assert [point["esn0_db"] for point in sweep] == [20, 20]
    assert sweep[0]["ebn0_db"] == pytest.approx(20 - 10 * np.log10(4))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "either"),
        ({"ebn0_db": 1, "esn0_db": 1}, "either"),
        ({"esn0_db": 1, "energy": "own"}, "mix"),
    ],
)
def test_levels_that_make_no_sense_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        mlcm.ber("bcm3", **settings)


def test_the_command_sweeps_by_esn0(tmp_path, capsys):
    outputs = f"--csv {tmp_path}/a.csv --plot {tmp_path}/a.png"
    assert command(f"ber uncoded-qpsk bcm1 --esn0 6,8 --max-frames 32 {outputs}") == 0
    assert "Es/N0" in capsys.readouterr().out
    with (tmp_path / "a.csv").open() as file:
        assert [row["esn0_db"] for row in csv.DictReader(file)][:2] == ["6.0", "8.0"]


def test_results_print_plot_and_go_into_pandas():
    sweep = mlcm.ber(["uncoded-qpsk", "tcm-8psk"], [2, 4, 30], max_frames=32)
    assert repr(sweep).splitlines()[1].split()[:4] == ["uncoded-qpsk", "awgn", "2", "32"]
    first, second = sweep.plot(Figure().subplots(), "fer").lines
    assert first.get_xydata().tolist() == [[2, sweep[0]["fer"]], [4, sweep[1]["fer"]]]
    assert second.get_label() == "tcm-8psk"
    table = pytest.importorskip("pandas").DataFrame(sweep)
    assert table.groupby("scheme").frames.sum().to_dict() == {"uncoded-qpsk": 96, "tcm-8psk": 96}


def test_a_constellation_shows_its_points_and_labels():
    qpsk = mlcm.Constellation("qpsk")
    assert (
        repr(qpsk) == "<Constellation of 4 points: least distance 1.41, peak 0.0 dB above the mean>"
    )
    texts = qpsk.plot(Figure().subplots()).texts
    assert {text.get_text(): np.sign(text.xy).tolist() for text in texts}["10"] == [-1, 1]


def test_a_scheme_shows_its_rates_beside_the_capacities():
    bars = mlcm.load("scmlc1").plot(Figure().subplots()).patches
    rates, shares = np.reshape([bar.get_height() for bar in bars], (2, 4))
    assert rates == pytest.approx([1 / 2, 6 / 8, 7 / 8, 7 / 8], abs=0.01)
    assert shares == pytest.approx([0.283, 0.753, 0.964, 1], abs=0.015)


@pytest.mark.parametrize("name", ["tcm-8psk", "broadcast-16qam", "bcm3", "shaped-64qam"])
def test_every_kind_of_scheme_can_be_looked_at(name):
    scheme = mlcm.load(name)
    assert scheme.plot(Figure().subplots()).has_data()
    assert all(code in repr(scheme) for stage in scheme.structure.stages for code in stage.codes)


def test_too_many_results_are_named():
    class Talkative(mlcm.Code):
        def encode(self, bits):
            return bits

        def decode(self, llrs):
            return llrs > 0, True, llrs

    with pytest.raises(ValueError, match=r"\(y, gains\), not 3 values"):
        mlcm.ber("tcm-8psk", 5, lambda x, noise_var, rng: (x, 1, noise_var), workers=1)
    scheme = mlcm.load({"constellation": "bpsk", "symbols": 4, "levels": [Talkative(1, 1)]})
    with pytest.raises(ValueError, match=r"Talkative.decode must be .* \(bits, ok\)"):
        scheme.decode(np.ones(4), 1)


def test_joined_sweeps_of_one_name_stay_two_curves():
    first, second, more = (
        mlcm.ber({"constellation": "bpsk", "symbols": 99, "levels": [code]}, levels, max_frames=20)
        for code, levels in (("uncoded", [0, 1]), ("parity", [0, 1]), ("parity", [2]))
    )
    lines = mlcm.Sweep(first + second + more).plot(Figure().subplots()).lines
    assert [list(line.get_xdata()) for line in lines] == [[0, 1], [0, 1, 2]]


def test_joined_sweeps_keep_their_axis():
    first, second = (mlcm.ber("uncoded-bpsk", esn0_db=[db], max_frames=2) for db in (0, 1))
    for joined in (first + second, mlcm.Sweep(first + second)):
        assert joined.plot(Figure().subplots()).get_xlabel() == "Es/N0 (dB)"
        assert (len(joined), len(first)) == (2, 1)


@pytest.mark.parametrize(("level", "crossing"), [("ebn0_db", 3.57), ("esn0_db", 6.58)])
def test_a_plot_has_the_normal_approximation_of_each_size_once(level, crossing):
    schemes = [mlcm.load(name, symbols=128) for name in ("polar-16qam", "ldpc-16qam")]
    points = mlcm.ber(schemes[0], [3, 5], max_frames=32, workers=1)
    curves = [Curve(scheme.name, scheme, mlcm.Channel(), points) for scheme in schemes]
    lines = draw(curves, level=level).axes[1].lines
    [line] = (line for line in lines if line.get_label().startswith("normal"))
    levels, rates = line.get_data()
    assert levels[np.argmax(rates < 1e-3)] == pytest.approx(crossing, abs=0.02)
