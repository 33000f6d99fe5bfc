import numpy as np
import pytest
from scipy.special import j0

import mlcm
from mlcm.constellations.capacity import level_capacities
from mlcm.files.gains import read_gains
from mlcm.simulation.fading import doppler_gains
from mlcm.simulation.references import Uncoded, capacity_limit_db
from oracles import q_function


def measured(scheme, ebn0_db, channel):
    return mlcm.ber(scheme, ebn0_db, channel, frame_errors=10**6, max_frames=3000)[0]["ber"]


def bpsk(ebn0):
    return q_function(np.sqrt(2 * ebn0))


@pytest.mark.parametrize("doppler", [None, 0.01, 0.2])
def test_rayleigh_follows_its_formula(doppler):
    assert measured("uncoded-bpsk", 10, mlcm.Channel("rayleigh", doppler=doppler)) == pytest.approx(
        (1 - np.sqrt(10 / 11)) / 2, rel=0.04
    )


@pytest.mark.parametrize(("length", "doppler"), [(200, 0.02), (4000, 0.02), (300, 0.5), (50, 0)])
def test_fading_has_the_autocorrelation_of_scatterers_all_around(length, doppler, rng):
    gains = doppler_gains(rng, 400000 // length, length, doppler)
    lags = np.arange(0, 50, 3)
    found = [np.mean(gains[:, lag:] * gains[:, : length - lag].conj()) for lag in lags]
    assert found == pytest.approx(j0(2 * np.pi * doppler * lags), abs=0.035)


def test_given_gains_are_scaled_to_unit_power():
    channel = mlcm.Channel(gains=np.tile([30, 10j], 400))
    assert measured("uncoded-bpsk", 10, channel) == pytest.approx(
        (bpsk(18) + bpsk(2)) / 2, rel=0.03
    )


def test_impulses_raise_the_noise_for_their_share_of_the_time():
    hit = 1 - 0.995**20
    assert measured("uncoded-bpsk", 12, mlcm.Channel(impulses=(0.005, 20, 12))) == pytest.approx(
        hit * bpsk(1), rel=0.05
    )
    blind, told = (
        measured("scmlc2", 6, mlcm.Channel(impulses=(0.005, 5, 20), impulses_known=known))
        for known in (False, True)
    )
    assert told < blind / 10


@pytest.mark.parametrize("kind", ["awgn", "rayleigh"])
@pytest.mark.parametrize(("name", "bits"), [("uncoded-qpsk", 2), ("uncoded-16qam", 4)])
def test_the_uncoded_curve_is_what_is_measured(name, bits, kind):
    channel = mlcm.Channel(kind, gains=np.linspace(0.3, 1, 800))
    assert Uncoded(bits // 2, bits // 2).ber(np.array([3.0]), channel.for_frames(800))[
        0
    ] == pytest.approx(measured(name, 3, channel), rel=0.015)


@pytest.mark.parametrize(
    ("name", "kind", "limit"),
    [("scmlc2", "awgn", 2.108), ("scmlc2", "rayleigh", 3.924), ("rs256-conv-28", "awgn", 6.66)],
)
def test_capacity_limits_are_the_published_ones(name, kind, limit):
    assert capacity_limit_db(mlcm.load(name, symbols=50400), mlcm.Channel(kind)) == pytest.approx(
        limit, abs=0.01
    )


def test_level_capacities_of_the_cross():
    found = level_capacities(mlcm.Constellation("cross32-partitioned"), 4 * 10**0.9)
    assert found == pytest.approx([0.6114, 0.9344, 0.9981, 1, 1], abs=6e-4)


@pytest.mark.parametrize(
    "text",
    [
        "1\n0.5\n0.25\n2\n",
        "\ufeffgain\r\n1\r\n0.5\r\n0.25\r\n2\r\n\r\n",
        "Measured on the roof, May\n\ngain\n1\n0,5\n0,25\n2\n",
        "1,0\n0,5\n0,25\n2,0\n",
        "carrier,gain\n0,1\n1,0.5\n2,0.25\n3,2\n",
        "0,1\n1,0.5\n2,0.25\n3,2\n",
        "Roof;\ncarrier;gain\n0;1\n1;0,5\n2;0,25\n3;2\n;\n",
        '"carrier","gain"\n"0","1"\n"1","0,5"\n"2","0,25"\n"3","2"\n',
        "# k  |H|  phase\n3 2 0.1\n2 0.25 3\n1 0.5 0\n0 1 1\n",
        "Frequency (Hz)\tGain (dB)\n-10\t0\n0\t\u22126.0206\n10\t-12.0412\n20\t6.0206\n",
        "power\n1\n0.25\n0.0625\n4\n",
        "real,imag\n1,0\n0,0.5\n-0.25,0\n0,2\n",
        "(1+0j)\n0.5i\n0.15-0.2j\n2\n",
        "1, 0.5, 0.25, 2",
    ],
)
def test_every_spelling_of_a_response_reads_alike(text, tmp_path):
    (tmp_path / "gains.csv").write_bytes(text.encode())
    assert np.abs(read_gains(tmp_path / "gains.csv")) == pytest.approx([1, 0.5, 0.25, 2], rel=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row of numbers"),
        ("k,gain\n0,NaN\n1,2\n", "line 2"),
        ("k,gain\n0,#DIV/0!\n1,2\n", "line 2"),
        ("carrier,gain\n0,\n1,\n", "line 1"),
        ("1\nnan\n2\n", "line 2"),
        ("0;1\n1;\n2;1\n", "line 2"),
        ("1.5 0.2\n0.3 0.1\n0.7 0.7\n", "cannot tell"),
    ],
)
def test_a_response_that_is_unclear_is_refused(text, message, tmp_path):
    (tmp_path / "gains.csv").write_text(text)
    with pytest.raises(ValueError, match=f"gains.csv: .*{message}"):
        read_gains(tmp_path / "gains.csv")


GRAY = [-7, -5, -1, -3, 7, 5, 1, 3]


@pytest.mark.parametrize(
    ("points", "name"),
    [
        (GRAY, "8ASK"),
        ([1j * x for x in (-1, 1)], "BPSK"),
        ([x + 1j * y for y in (-1, 1) for x in (-3, -1, 3, 1)], "8QAM"),
    ],
)
def test_the_baseline_has_the_dimensions_and_the_rate_of_the_scheme(points, name):
    level = {"uncoded": {}, "width": len(points).bit_length() - 1}
    scheme = mlcm.load({"constellation": points, "symbols": 500, "levels": [level]})
    [point], baseline = mlcm.ber(scheme, 4, frame_errors=400, workers=1), Uncoded.like(scheme)
    expected = baseline.ber(np.array([4.0]), mlcm.Channel().for_frames(500))[0]
    assert (str(baseline), point["ber"]) == (name, pytest.approx(expected, rel=0.06))
