import numpy as np
import pytest

import mlcm
from oracles import all_words, convolve, label_llrs, posteriors
from support import complex_noise, random_bits, transmit

PATTERNS = {"1/2": "b", "5/8": "bbbss", "6/8": "bsbsss", "7/8": "bssssss", "2/3": "bs"}


def punctured(bits, letters):
    rows = ("".join("1" if letter in "b" + kept else "0" for letter in letters) for kept in "sp")
    return convolve(bits, "7 5", feedback="7", puncture=" ".join(rows))


@pytest.mark.parametrize(
    ("rate", "output"),
    [
        ("1/2", "1101101001001000101111010111"),
        ("5/8", "11011010001000111101011"),
        ("6/8", "1101010010010110011"),
        ("7/8", "1101100100111001"),
        ("2/3", "110101010100101110011"),
    ],
)
def test_the_oracle_gives_the_specifications_vectors(rate, output):
    assert "".join(map(str, punctured([*map(int, "101100101110")], PATTERNS[rate]))) == output


@pytest.mark.parametrize(
    ("name", "rates"),
    [
        ("scmlc1", "1/2 6/8 7/8 7/8"),
        ("scmlc2", "6/8 5/8 7/8 6/8"),
        ("scmlc3", "1/2 6/8 7/8 7/8"),
        ("scmlc4", "5/8 6/8 6/8 7/8"),
    ],
)
def test_sends_the_points_of_the_specification(name, rates, rng):
    bits = random_bits(rng, 1, 1002)[0]
    outer = mlcm.Interleaver.random(1504, 1).interleave(np.delete(punctured(bits, "bs"), [1, 1504]))
    levels = []
    for seed, rate in enumerate(rates.split(), 2):
        own, outer = np.split(outer, [504 * int(rate[0]) // int(rate[2]) - 2])
        levels.append(mlcm.Interleaver.random(504, seed).interleave(punctured(own, PATTERNS[rate])))

    x = mlcm.load(name).encode(bits)[0] * np.sqrt(10)
    i, q = (np.round((axis + 3) / 2).astype(int) for axis in (x.real, x.imag))
    if name in ("scmlc1", "scmlc3"):
        sent = [(i + q) % 2, i % 2, (i // 2 + q // 2) % 2, i // 2]
    else:
        sent = [i % 3 == 0, q % 3 == 0, i < 2, q < 2]
    assert (np.array(levels) == sent).all()


def test_the_long_blocks_have_the_specifications_sizes():
    assert [mlcm.load("scmlc2", symbols=n).info_bits for n in (504, 5040, 50400)] == [
        1002,
        10074,
        100794,
    ]
    assert mlcm.load("scmlc-doped").info_bits == 100794


@pytest.mark.parametrize(
    ("name", "channel", "ebn0_db", "options", "fer"),
    [
        ("scmlc1", "awgn", 4.25, {}, 0.25),
        ("scmlc2", "awgn", 3.5, {}, 0.12),
        ("scmlc3", "rayleigh", 6.84, {}, 0.01),
        ("scmlc4", "rayleigh", 5, {}, 0.51),
        ("scmlc2", "awgn", 3.66, {"max_log": True}, 0.12),
        ("scmlc2", "awgn", 3.99, {"max_log": True, "scale": 1}, 0.12),
    ],
)
def test_frame_error_rates_are_those_of_the_reference(name, channel, ebn0_db, options, fer):
    # A tenth of a decibel moves these rates by 40% or more.
    [point] = mlcm.ber(name, ebn0_db, channel, frame_errors=300, max_frames=8000, **options)
    assert 1 / 1.45 < point["fer"] / fer < 1.45


def test_with_posteriors_as_feedback_more_passes_do_harm_and_with_extrinsics_none():
    def fers(ebn0_db, feedback):
        return [
            mlcm.ber("scmlc1", ebn0_db, schedule=schedule, feedback=feedback, frame_errors=200)[0][
                "fer"
            ]
            for schedule in ("1^10", "4-1^9", "4^10")
        ]

    one, first, all_four = fers(5.8, "a-posteriori")
    assert 0.05 < one < first < all_four
    one, first, all_four = fers(4.3, "extrinsic")
    assert one == pytest.approx(0.2, rel=0.3) and max(first, all_four) < 1.2 * one


def test_the_doped_code_works_four_tenths_of_a_decibel_from_the_limit():
    [point] = mlcm.ber("scmlc-doped", 2.5, max_frames=16)
    assert point["frame_errors"] == 0
    assert 24 < point["mean_iterations"] < 40


def test_llrs_of_a_single_code_are_the_exact_posteriors(rng):
    scheme = mlcm.load(
        {
            "constellation": "bpsk",
            "symbols": 22,
            "levels": [
                [
                    {"interleave": {"seed": 1}},
                    {"conv": {"polys": "7 5"}},
                    {"interleave": {"seed": 2}},
                ]
            ],
        }
    )
    _, y, noise_var = transmit(scheme, rng, 20, 1)
    metrics = -np.sum(np.abs(y[:, None] - scheme.encode(all_words(9))) ** 2, axis=-1) / noise_var
    out = scheme.decoder(llrs=True).decode(y, noise_var)
    assert out.llrs == pytest.approx(posteriors(all_words(9), metrics), abs=0.2)
    assert (out.bits == (out.llrs > 0)).all()
    assert scheme.decode(y, noise_var).llrs is None


def test_uncoded_levels_have_nothing_to_tell_each_other(rng):
    scheme, y = mlcm.load("uncoded-8qam"), complex_noise(rng, (1, 800), 1)
    llrs = scheme.decoder(llrs=True, iterations=3, early_stop=False).decode(y, 0.5).llrs
    assert llrs.reshape(800, 3) == pytest.approx(
        label_llrs(scheme.constellation.points, y[0], 0.5), abs=0.04
    )


def test_a_reed_solomon_level_that_decodes_helps_the_level_below():
    # Knowing the strongly coded bit doubles the distance between the values of the other.
    scheme = {
        "constellation": [-3, 1, 3, -1],
        "symbols": 800,
        "levels": [
            {"rs": {"n": 100, "k": 90}},
            [
                {"rs": {"n": 25, "k": 15}},
                {"conv": {"polys": "23 35 27 33", "ending": "tail-biting"}},
            ],
        ],
    }
    once, twice = (mlcm.ber(scheme, 8, max_frames=320, iterations=n)[0] for n in (1, 2))
    assert once["fer"] > 0.9
    assert twice["fer"] < 0.05


def test_iterating_does_a_reed_solomon_scheme_no_harm_and_stops_at_once(rng):
    scheme = mlcm.load("rs256-conv-28")
    bits, y, noise_var = transmit(scheme, rng, 500, 9.25)
    once, iterated = scheme.decode(y, noise_var), scheme.decoder(iterations=4).decode(y, noise_var)
    assert (iterated.bits == bits).all(axis=1).sum() > (once.bits == bits).all(axis=1).sum()
    assert np.median(iterated.iterations) == 1
    assert (iterated.iterations[~iterated.ok] == 4).all()


def test_an_outer_reed_solomon_code_gives_the_verdict(rng):
    level = {"conv": {"polys": "7 5", "ending": "tail-biting"}}
    scheme = mlcm.load(
        {
            "constellation": "qpsk",
            "symbols": 800,
            "outer": [{"rs": {"n": 100, "k": 80}}],
            "levels": [level, level],
        }
    )
    bits, y, noise_var = transmit(scheme, rng, 100, 2.7)
    out = scheme.decode(y, noise_var)
    assert 10 < out.ok.sum() < 99
    assert (out.ok == (out.bits == bits).all(axis=1)).all()


def test_frames_stop_when_they_are_sure(rng):
    scheme = mlcm.load("scmlc2")
    _, y, noise_var = transmit(scheme, rng, 100, 4)
    out = scheme.decoder(llrs=True).decode(y, noise_var)
    assert out.iterations.mean() == pytest.approx(5, abs=0.4)
    assert np.abs(out.llrs[out.iterations < 10]).min() >= 13.99
    assert (
        scheme.decoder(early_stop=False, schedule="2-1^3-2").decode(y, noise_var).iterations == 5
    ).all()
    assert (scheme.decoder(schedule="1^10").decode(y, noise_var).bits == out.bits).all()


@pytest.mark.parametrize(
    "schedule", ["", "0", "1^0", "1^", "4--1", "1^1001", "33", "1^10^2", "one", "1^99999999999"]
)
def test_a_malformed_schedule_is_refused(schedule):
    with pytest.raises(ValueError, match=r"schedule must be like 1\^10"):
        mlcm.load("scmlc2").decoder(schedule=schedule)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"iterations": 0}, "1 to 1000"),
        ({"iterations": 2, "schedule": "1"}, "not both"),
        ({"scale": 2}, "0.1 to 1"),
        ({"feedback": "app"}, "a-posteriori"),
    ],
)
def test_other_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        mlcm.load("scmlc2").decoder(**options)


@pytest.mark.parametrize("iterations", [2, 4])
def test_bicm_id_is_the_same_as_an_outer_code_and_as_a_level(iterations, rng):
    codes = [{"conv": {"polys": "7 5"}}, {"interleave": {"seed": 1}}]
    frame = {"constellation": "psk8-partitioned", "symbols": 400}
    as_outer = mlcm.load(frame | {"outer": codes, "levels": [{"uncoded": {}, "width": 3}]})
    as_level = mlcm.load(frame | {"levels": [{"codes": codes, "width": 3}]})
    _, y, noise_var = transmit(as_level, rng, 5, 3.5)
    outer, level = (
        scheme.decoder(iterations=iterations, early_stop=False, llrs=True).decode(y, noise_var)
        for scheme in (as_outer, as_level)
    )
    assert (outer.llrs == level.llrs).all()


@pytest.mark.parametrize(("name", "ebn0_db"), [("turbo-32qam", 7.2), ("iboc-robust", 2.4)])
def test_the_result_says_which_frames_did_not_converge(name, ebn0_db, rng):
    scheme = mlcm.load(name)
    bits, y, noise_var = transmit(scheme, rng, 100, ebn0_db)
    out = scheme.decode(y, noise_var)
    wrong = (out.bits != bits).any(axis=1)
    assert wrong.sum() > 10
    assert out.converged[wrong].mean() < 0.05
    assert out.converged[~wrong].mean() > 0.7
    assert scheme.decoder(early_stop=False).decode(y[0], noise_var).converged is None
