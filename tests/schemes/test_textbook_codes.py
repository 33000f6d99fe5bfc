"""Trellis codes as tables print them, against their published distances and brute force."""

import itertools
import json

import numpy as np
import pytest

import mlcm
from mlcm import _core
from mlcm.analysis import free_distance
from oracles import Libfec
from support import ROOT, command, complex_noise, random_bits, transmit

V32 = ROOT / "examples/v32.yml"

# Ungerboeck, "Trellis-coded modulation with redundant signal sets, part II", tables I to III:
# h0, h1 and h2, the squared free distance, and for 8PSK its multiplicity.
PSK8 = [
    ("5 2", 4.0, 1),
    ("11 02 04", 4.586, 2),
    ("23 04 16", 5.172, 2.3),
    ("45 16 34", 5.758, 4),
    ("103 030 066", 6.343, 5.3),
    ("277 054 122", 6.586, 0.5),
    ("435 072 130", 7.515, 1.5),
]
QAM = [
    ("5 2", 4),
    ("11 02 04", 5),
    ("23 04 16", 6),
    ("41 06 10", 6),
    ("101 016 064", 7),
    ("203 014 042", 8),
    ("401 056 304", 8),
]
ASK = [("5 2", 9), ("13 04", 10), ("23 04", 11), ("45 10", 13), ("103 024", 14)]


def coded(points, checks, symbols=100, **more):
    trellis = {"parity_checks": checks}
    return mlcm.load({"constellation": points, "symbols": symbols, "trellis": trellis, **more})


def labels_of(scheme, symbols):
    return abs(symbols[..., None] - scheme.constellation.points).argmin(axis=-1)


@pytest.mark.parametrize(("checks", "squared", "multiplicity"), PSK8)
def test_8psk_codes_have_their_published_distances(checks, squared, multiplicity):
    found = free_distance(coded("psk8-partitioned", checks))
    assert found.squared == pytest.approx(squared, abs=1e-3)
    assert found.multiplicity == pytest.approx(multiplicity, abs=0.06)


@pytest.mark.parametrize(
    ("points", "checks", "squared"),
    [
        *(("qam16-partitioned", *row) for row in QAM),
        *(("cross32-partitioned", *row) for row in QAM[:3]),
        ("qam1024-partitioned", *QAM[1]),
        *(("ask8-partitioned", *row) for row in ASK),
    ],
)
def test_qam_and_ask_codes_have_their_published_distances(points, checks, squared):
    scheme = coded(points, checks)
    assert free_distance(scheme).squared / scheme.constellation.least_distance**2 == pytest.approx(
        squared, rel=1e-4
    )


@pytest.mark.parametrize("checks", ["5 2", "23 04 16", "435 072 130"])
def test_a_frame_meets_its_parity_checks_and_is_systematic(checks, rng):
    scheme = coded("qam16-partitioned", checks)
    bits = random_bits(rng, 1, scheme.info_bits)
    labels = labels_of(scheme, scheme.encode(bits))[0]
    sums = 0
    for bit, poly in enumerate(int(word, 8) for word in checks.split()):
        sums += np.convolve(labels >> bit & 1, poly >> np.arange(9) & 1)
    assert not (sums % 2).any()
    assert (labels[:80] >> 1 == bits[0, :240].reshape(-1, 3) @ [4, 2, 1]).all()


@pytest.mark.parametrize("frames", [1, 40])
@pytest.mark.parametrize("source", ["8psk", "v32"])
def test_viterbi_finds_the_nearest_frame(source, frames, rng, instruction_set):
    scheme = (
        mlcm.load(V32, symbols=4) if source == "v32" else coded("psk8-partitioned", "23 04 16", 8)
    )
    every = np.array([*itertools.product([0, 1], repeat=scheme.info_bits)])
    _, y, noise_var = transmit(scheme, rng, frames, 2)
    nearest = (abs(y[:, None] - scheme.encode(every)) ** 2).sum(axis=-1).argmin(axis=1)
    assert (scheme.decode(y, noise_var).bits == every[nearest]).all()


def test_v32_gains_4_db_and_bears_a_quarter_turn(rng):
    scheme = mlcm.load(V32)
    gain = free_distance(scheme).squared / mlcm.Constellation("qam16-gray").least_distance ** 2
    assert 10 * np.log10(gain) == pytest.approx(4.0, abs=0.05)
    turned = 1j * scheme.encode(random_bits(rng, 1, scheme.info_bits))
    found = scheme.encode(scheme.decode(turned, 0.01).bits)
    assert abs(found - turned)[0, 10:-10].max() < 1e-6


def test_the_search_agrees_with_brute_force_on_a_code_without_symmetry():
    trellis = {"branches": ["0/0 1/5", "2/3 0/6", "1/1 2/7"]}
    scheme = mlcm.load({"constellation": "star8", "symbols": 10, "trellis": trellis})
    words = scheme.encode([*itertools.product([0, 1], repeat=scheme.info_bits)])
    squares = (abs(words[:, None] - words) ** 2).sum(axis=-1)
    assert free_distance(scheme).squared == pytest.approx(squares[squares > 0].min(), rel=1e-5)


def test_describe_gives_the_distance_of_any_trellis_code(capsys):
    assert command("describe tcm-8psk --json") == 0
    found = json.loads(capsys.readouterr().out)["free_distance"]
    assert found == pytest.approx({"squared": 4, "multiplicity": 1, "relative": 6.828}, abs=1e-3)
    assert command(f"describe {V32}") == 0
    assert "5 times the least" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("trellis", "message"),
    [
        ({"parity_checks": "04 02 11"}, "print h0 last"),
        ({"parity_checks": "11"}, "2 to 3 parity checks"),
        ({"parity_checks": "11 02 04 06"}, "2 to 3 parity checks"),
        ({"parity_checks": "19 02"}, "octal"),
        ({"parity_checks": "5 0"}, "cannot end"),
        ({"parity_checks": "5 2", "polys": "7 5 1"}, "exactly one"),
        ({"parity_checks": "5 2", "uncoded": 1}, "Only branches"),
        ({"branches": ["0/0 1/1", "1/2"]}, "state 1 has 1 branches"),
        ({"branches": ["0/0 2/1", "0/2 1/3"]}, "states run from 0 to 1"),
        ({"branches": ["0/0 1/4", "0/2 1/3"], "uncoded": 1}, "labels from 0 to 3"),
        ({"branches": ["0/1 1/1", "0/2 1/3"]}, "one label on two"),
        ({"branches": ["0/0 1/1", "0/2 0/3", "0/4 1/5"]}, "no branch leads to state 2"),
        ({"branches": ["0-0 1-1"]}, "such as 2/5"),
        ({"branches": ["0/0 1/1", "1/2 1/3"]}, "cannot end"),
        ({"branches": ["1/0 1/1", "0/2 0/3"]}, "cannot end"),
    ],
)
def test_a_wrong_trellis_is_named(trellis, message):
    with pytest.raises(ValueError, match=message):
        mlcm.load({"constellation": "psk8-partitioned", "symbols": 50, "trellis": trellis})


OUTER = [{"rs": {"n": 40, "k": 32}}, {"interleave": {"columns": 4, "bits": 8}}]


@pytest.mark.parametrize("frames", [1, 40])
def test_reed_solomon_around_a_trellis_is_the_two_in_a_row(frames, rng):
    inner = coded("psk8-partitioned", "5 2", 641)
    both, peer = coded("psk8-partitioned", "5 2", 641, outer=OUTER), Libfec(40, 32, 8)
    data = rng.integers(0, 256, (frames, 4, 32), np.uint8)
    words = np.uint8([[peer.encode(word) for word in frame] for frame in data])
    sent = both.encode(bits := np.unpackbits(data.reshape(frames, -1), axis=1))
    assert (
        sent == inner.encode(np.unpackbits(words.swapaxes(1, 2).reshape(frames, -1), axis=1))
    ).all()

    y = sent + complex_noise(rng, sent.shape, 0.23)
    heard = np.packbits(inner.decode(y, 0.23).bits, axis=1).reshape(frames, 40, 4).swapaxes(1, 2)
    mendable = ((heard != words).sum(axis=2) <= 4).all(axis=1)
    found = both.decode(y, 0.23)
    assert ((found.bits == bits).all(axis=1) == mendable).all() and (found.ok == mendable).all()
    assert frames == 1 or 5 < mendable.sum() < 38


def test_soft_decisions_help_the_outer_code(rng):
    scheme = coded("psk8-partitioned", "11 02 04", 642, outer=OUTER)
    bits, y, noise_var = transmit(scheme, rng, 200, 5.3)
    hard, soft = (
        (scheme.decoder(gmd=gmd).decode(y, noise_var).bits != bits).any(axis=1).sum()
        for gmd in (False, True)
    )
    assert soft < hard
    with pytest.raises(ValueError, match="iterations cannot act"):
        scheme.decoder(iterations=2)


def test_endless_error_events_have_no_multiplicity():
    """Both states can repeat the label 0 for ever, so events of any length are equally near."""
    trellis = {"branches": ["0/0 1/1", "1/0 0/1"]}
    with pytest.raises(ValueError, match="catastrophic"):
        free_distance({"constellation": "qpsk", "symbols": 64, "trellis": trellis})


def test_the_core_refuses_branches_from_a_state_that_nothing_enters():
    def scheme(second_state):
        sections = [[[(0, 0), (0, 1)], second_state]]
        points, steps = np.array([1, -1], np.complex64), np.zeros(3, np.uint32)
        order = np.arange(3, dtype=np.uint32)
        return _core.TrellisCodedScheme(points, sections, steps, [(0, 0, order)], None, order)

    assert scheme([]).info_bits == 3
    with pytest.raises(ValueError, match="no branch of step 1 enters state 1"):
        scheme([(0, 0), (0, 1)])
