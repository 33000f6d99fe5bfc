import itertools

import numpy as np
import pytest

import mlcm
from mlcm.analysis import mode_distances, union_bounds
from support import complex_noise, random_bits

HALF_STEP = 10**-0.5
FIRST = "-1+3j 1+1j 3-1j -1-1j 1+1j 3+3j"
LAST = "3-3j -3+3j 3-3j 3-3j -3-3j 3+3j"
VECTORS = {
    "bcm1": [FIRST, "1+3j -3-1j 3+1j 3-3j -3-1j 1-1j"],
    "bcm2": [FIRST, "-1+3j 1+1j 3-3j -1-3j -3+3j 3-3j", "-1+1j 1+3j 3+3j 3+3j -3+3j 3-3j", LAST],
    "bcm3": [FIRST, "-1+3j 1-3j 3+1j -1-3j 1-1j 3-3j", "3-3j -3+3j 3+3j 3+3j -3+3j 3-3j", LAST],
}
HALF_A_LEVEL = {
    "constellation": "psk8-partitioned",
    "symbols": 6,
    "modes": [
        {"levels": [[{"index": "0"}, "repetition"], "parity", "uncoded"]},
        {"levels": [[{"index": "1"}, "parity"], "repetition", "parity"]},
    ],
}
TWENTY_POINTS = {
    "constellation": "qam16-partitioned",
    "symbols": 4,
    "point_sets": {"between": ["2+2j", "-2+2j", "-2-2j", "2-2j"]},
    "modes": [
        {"levels": ["repetition", "parity", {"code": "uncoded", "width": 2}]},
        {"points": "between", "levels": ["parity", "uncoded"]},
    ],
}
SMALL = [
    *(mlcm.load(name, symbols=6) for name in VECTORS),
    *map(mlcm.load, [HALF_A_LEVEL, TWENTY_POINTS]),
]


def codebook(scheme, mode):
    count = scheme.mode_bits[mode]
    rows = np.zeros((2**count, scheme.info_bits), np.uint8)
    rows[:, :count] = np.arange(2**count)[:, None] >> np.arange(count) & 1
    return rows, scheme.encode(rows, mode).astype(complex)


@pytest.mark.parametrize("name", VECTORS)
def test_the_specifications_vectors(name):
    bits = [int(bit) for bit in "10110100111000101"]
    for mode, text in enumerate(VECTORS[name]):
        found = mlcm.load(name, symbols=6).encode(bits, mode)[0] / HALF_STEP
        np.testing.assert_allclose(found, [complex(word) for word in text.split()], atol=1e-5)


def test_sizes():
    assert [mlcm.load(name).mode_bits for name in VECTORS] == [
        [47, 47],
        [44, 34, 24, 14],
        [44, 42, 15, 14],
    ]


@pytest.mark.parametrize("priors", [False, True])
@pytest.mark.parametrize("scheme", SMALL, ids=[*VECTORS, "half a level", "20 points"])
def test_the_decoder_equals_brute_force(scheme, priors, rng, instruction_set):
    modes = np.arange(len(scheme.mode_bits))
    x = scheme.encode(random_bits(rng, 37, scheme.info_bits), rng.choice(modes, 37))
    gains = complex_noise(rng, x.shape, 1)
    y = gains * x + complex_noise(rng, x.shape, 0.2)
    shares = (modes + 1) / (modes + 1).sum()
    out = scheme.decoder(mode_priors=shares.tolist() if priors else False).decode(y, 0.2, gains)

    best, words = [], []
    for mode in modes:
        rows, points = codebook(scheme, mode)
        costs = np.abs(gains) ** 2 @ np.abs(points.T) ** 2 - 2 * (y.conj() * gains @ points.T).real
        best.append((costs.min(axis=1) + (np.abs(y) ** 2).sum(axis=1)) / 0.2)
        words.append(rows[costs.argmin(axis=1)])
    ranked = (
        np.array(best) + priors * (np.array(scheme.mode_bits) * np.log(2) - np.log(shares))[:, None]
    )
    winner = ranked.argmin(axis=0), np.arange(37)
    np.testing.assert_array_equal(out.modes, winner[0])
    np.testing.assert_array_equal(out.bits, np.array(words)[winner])
    np.testing.assert_allclose(out.metric, np.array(best)[winner], atol=2e-3)
    np.testing.assert_allclose(out.margin, np.diff(np.sort(ranked, axis=0), axis=0)[0], atol=2e-3)


@pytest.mark.parametrize(
    ("name", "settings", "within", "between"),
    [
        ("bcm1", {}, [4, 2], 16),
        ("bcm2", {}, [4, 4, 4, 36], 10),
        ("bcm3", {"symbols": 6}, [4, 4, 18, 36], 4),
        ("bcm2", {"qpsk": "inner"}, [4, 4, 4, 4], 10),
        ("bcm3", {"qpsk": "inner"}, [4, 4, 2, 4], 10),
    ],
)
def test_euclidean_distances(name, settings, within, between):
    found = mode_distances(mlcm.load(name, **settings))
    assert [found[mode, mode].euclidean for mode in range(len(within))] == within
    assert min(each.euclidean for (a, b), each in found.items() if a != b) == between


def test_distances_for_fading():
    found = mode_distances("bcm3")
    assert [(found[m, m].symbols, found[m, m].product) for m in range(4)] == [
        (1, 4),
        (2, 4),
        (1, 18),
        (2, 324),
    ]
    assert (found[0, 1].symbols, found[0, 1].product) == (10, 1)


@pytest.mark.parametrize(
    ("name", "symbols", "mix", "bit_energy", "expected"),
    [
        ("bcm1", 6, [0.5, 0.5], 0.88235, [1.890e-3, 3.155e-4]),
        ("bcm1", 16, [0.5, 0.5], 0.85106, [3.033e-3, 6.922e-8]),
        ("bcm2", 6, [0.8, 0.1, 0.05, 0.05], 1.05128, [3.941e-3, 7.965e-4]),
        ("bcm2", 15, [0.8, 0.1, 0.05, 0.05], 1.01235, [1.011e-2, 6.569e-6]),
        ("bcm3", 15, [0.45, 0.45, 0.05, 0.05], 1.00872, [6.492e-3, 1.159e-4]),
    ],
)
def test_the_union_bounds_at_8_db(name, symbols, mix, bit_energy, expected):
    scheme = mlcm.load(name, symbols=symbols)
    bounds = union_bounds(scheme, 0.4 * bit_energy / 10**0.8)
    errors = bounds * np.multiply(mix, scheme.mode_bits)[:, None] / np.dot(mix, scheme.mode_bits)
    assert [errors.trace(), errors.sum() - errors.trace()] == pytest.approx(expected, rel=0.01)


def test_distances_equal_those_between_all_words():
    scheme = mlcm.load(HALF_A_LEVEL | {"symbols": 4})
    unit = abs(1 - 1j**0.5) ** 2
    for a, b in itertools.product(range(2), repeat=2):
        squares = (np.abs(codebook(scheme, a)[1][:, None] - codebook(scheme, b)[1]) ** 2).sum(
            axis=2
        ) / unit
        assert mode_distances(scheme)[a, b].euclidean == pytest.approx(
            squares[squares > 0].min(), rel=1e-4
        )


@pytest.mark.parametrize(
    ("channel", "mode", "ebn0_db"),
    [
        (mlcm.Channel(), 0, 9.08),
        (mlcm.Channel(), 3, 6.58),
        (mlcm.Channel("rayleigh"), 1, 19.5),
        (mlcm.Channel("rayleigh", doppler=1 / 200, depth=15), 3, 15.2),
        (mlcm.Channel("rayleigh", doppler=1 / 40, depth=15, pilots=True), 1, 21.3),
    ],
)
def test_error_rates_are_the_specifications(channel, mode, ebn0_db):
    [point] = mlcm.ber("bcm3", ebn0_db, channel, mode=mode, frame_errors=400)
    assert point["ber"] == pytest.approx(1e-3, rel=0.25)
    parts = point["modes"][mode]
    assert parts["within"]["bit_errors"] + parts["between"]["bit_errors"] == point["bit_errors"]


def test_its_own_energy_costs_the_last_mode_6_8_db():
    [point] = mlcm.ber("bcm3", 6.58 + 6.8, mode=3, energy="own", frame_errors=400)
    assert point["ber"] == pytest.approx(1e-3, rel=0.25)


def modes_of(*levels):
    return mlcm.load(
        {"constellation": "qpsk", "symbols": 4, "modes": [{"levels": each} for each in levels]}
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: mlcm.load("bcm3").encode(np.zeros(44), 4),
            "modes must all be whole numbers from 0 to 3",
        ),
        (
            lambda: mlcm.load("bcm3").encode(np.zeros((3, 44)), [1, 2]),
            "one for each of the 3 frames",
        ),
        (lambda: mlcm.load("bcm2", symbols=16), "16 symbols do not split into 3"),
        (lambda: mlcm.load("bcm2", qpsk="outer"), "cannot be 'outer'"),
        (
            lambda: modes_of([{"index": "01"}, "parity"], ["parity", "uncoded"]),
            "modes 0 and 1 share a codeword",
        ),
        (lambda: modes_of([{"index": "0"}, {"index": "1"}]), "carries no bits"),
        (lambda: modes_of(["parity"]), "fill 1 label bits"),
        (lambda: mlcm.load("bcm3").decoder(mode_priors=[1, 2]), "4 numbers"),
        (lambda: mlcm.ber("bcm3", 5, mode=4), "from 0 to 3"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
