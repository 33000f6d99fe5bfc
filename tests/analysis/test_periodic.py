import itertools
import json
import math

import numpy as np
import pytest

import mlcm
from mlcm.analysis import best_period, length_bound, periodic_distances, search_codes
from mlcm.cli.main import main

TABLE_1 = {
    "43 176 171 45": (11.0684, 10.4607),
    "73 105 135 143": (9.7689, 11.7644),
    "71 103 137 145": (9.9388, 11.5014),
    "73 105 131 147": (9.8758, 11.4469),
    "43 175 155 103": (10.6713, 10.6169),
}


def code(polys, constellation="qam16-gray-nested", symbols=512):
    return mlcm.load(
        {"constellation": constellation, "symbols": symbols, "trellis": {"polys": polys}}
    )


@pytest.mark.parametrize("polys", TABLE_1)
def test_the_papers_table(polys):
    found = periodic_distances(code(polys), 8, energy=2)
    assert found.length == 7
    assert list(found.log2_products.values()) == pytest.approx(TABLE_1[polys], abs=1e-4)


@pytest.mark.parametrize("period", [1, 2, 3, 4])
@pytest.mark.parametrize("polys", ["7 5", "15 17", "3 1"])
def test_distances_are_those_of_all_short_words(polys, period):
    scheme = code(polys, "qpsk", 12)
    words = scheme.encode(list(itertools.product((0, 1), repeat=scheme.info_bits)))
    sums = (np.abs(words[1:] - words[0]) ** 2).reshape(len(words) - 1, -1, period).sum(axis=1)
    counts, products = (sums > 0).sum(axis=1), np.where(sums > 0, sums, 1).prod(axis=1)
    found = periodic_distances(scheme, period)
    assert found.length == counts.min() <= length_bound(8, 1, 2, period)
    assert found.log2_products[found.length] == pytest.approx(
        np.log2(products[counts == found.length].min()), abs=1e-4
    )


def test_the_papers_period_and_bound():
    assert best_period("broadcast-16qam") == 8
    assert [length_bound(64, 1, 4, period) for period in (1, 4, 8, 16)] == [1, 4, 7, 7]


@pytest.mark.parametrize("workers", [1, 3])
def test_the_search_finds_the_best_of_all_codes(workers):
    ranks = []
    for polys in itertools.product(range(1, 16), repeat=2):
        try:
            found = periodic_distances(code(f"{polys[0]:o} {polys[1]:o}", "qpsk"), 4)
        except ValueError:
            continue
        ranks.append((found.length, found.score))
    best = search_codes("qpsk", 8, 4, workers=workers)[0].distances
    assert (best.length, best.score) == pytest.approx(max(ranks))


@pytest.mark.slow
def test_the_search_finds_the_papers_five_codes_and_writes_a_scheme(tmp_path, capsys):
    command = "search --states 64 --constellation broadcast-16qam --energy 2 --json --output"
    assert main([*command.split(), str(tmp_path / "best.yml")]) == 0
    found = sorted(
        tuple(row["log2_products"].values()) for row in json.loads(capsys.readouterr().out)
    )
    assert np.array(found) == pytest.approx(np.array(sorted(TABLE_1.values())), abs=1e-4)
    assert math.isclose(
        periodic_distances(tmp_path / "best.yml", energy=2).score, 21.5333, abs_tol=1e-3
    )


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("search --states 256 --constellation cross32-partitioned", "take too long"),
        ("search --states 48 --constellation qpsk", "power of 2"),
        ("search --states 4 --constellation qpsk --period 7", "does not divide"),
        ("search --states 4 --constellation qpsk --rate 1/3", "like 1/2"),
        ("search --states 4 --constellation qpks", "Did you mean qpsk"),
        ("distances broadcast-qpsk --polys 6,5", "catastrophic"),
        ("distances scmlc1", "not a trellis-coded"),
    ],
)
def test_refusals_are_one_line(command, message, capsys):
    assert main(command.split()) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
