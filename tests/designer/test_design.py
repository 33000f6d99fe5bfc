import itertools
import json
import math
import re
from fractions import Fraction

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import mlcm
from mlcm.constellations.labellings import full_name
from mlcm.designer.families import FAMILIES
from mlcm.designer.puncturing import POLYS, best_patterns
from mlcm.designer.request import LENGTHS
from mlcm.designer.rules import RULES, cheapest
from support import command, transmit


def level_bits(found):
    return [stage.info_bits for stage in found.scheme.structure.stages]


@pytest.mark.parametrize(
    ("rate", "best"), [("1/2", 10), ("2/3", 6), ("3/4", 5), ("5/6", 4), ("7/8", 3)]
)
def test_puncturing_has_the_published_distance_and_a_word_of_that_weight(rate, best):
    found = best_patterns(Fraction(rate))[0]
    polys = " ".join(f"{poly:o}" for poly in POLYS[: len(found.rows)])
    code = mlcm.Convolutional(polys, puncture=" ".join(found.rows))
    words = np.arange(1, 2**16)[:, None] >> np.arange(16) & 1
    assert found.free_distance == best == code.encode(words).sum(axis=1).min()


@given(
    st.lists(
        st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1, max_size=4),
        min_size=1,
        max_size=4,
    )
)
def test_the_cheapest_choice_is_that_of_brute_force(menus):
    need = sum(menu[0][0] for menu in menus)
    chosen = cheapest([[(*item, item) for item in menu] for menu in menus], need, 0)
    totals = np.array([np.sum(choice, axis=0) for choice in itertools.product(*menus)])
    size, cost = np.sum(chosen, axis=0)
    assert size >= need and cost == totals[totals[:, 0] >= need, 1].min()


@given(
    st.sampled_from([("bpsk", 1), ("psk8", 3), ("qam16-gray", 4), ("cross32", 5)]),
    st.floats(0, 1),
    st.integers(64, 1500),
    st.sampled_from(list(FAMILIES)),
    st.sampled_from(RULES),
)
@pytest.mark.slow
def test_every_request_within_the_limits_gives_a_scheme(shape, share, symbols, family, rule):
    name, bits = shape
    rate = 0.125 + share * (bits - 0.1875)
    scheme = mlcm.design(name, rate, symbols, family=family, rule=rule, seconds=0, workers=1).scheme
    assert scheme.symbols == symbols and scheme.info_bits >= rate * symbols - 1e-6
    sent, y, noise_var = transmit(scheme, np.random.default_rng(1), 2, 30)
    assert (scheme.decode(y, noise_var).bits == sent).all()


@pytest.mark.parametrize("name", FAMILIES)
def test_every_code_that_a_search_may_try_fills_its_level(name):
    for symbols in (*range(64, 100, 3), 255, 2041, 4099):
        family = FAMILIES[name](symbols)
        for bits in np.linspace(1, symbols, 7).astype(int):
            for code in (c for style in family.styles(bits) for c in family.near(bits, style)):
                content = {"constellation": "bpsk", "symbols": symbols, "levels": [code.codes]}
                assert mlcm.load(content).info_bits == code.bits


def test_balanced_distances_give_the_rates_of_scmlc1():
    found = mlcm.design(
        "qam16", 3, 504, family="convolutional", rule="balanced-distance", seconds=0
    )
    assert level_bits(found) == [504 // 2, 504 * 3 // 4, 504 * 7 // 8, 504 * 7 // 8]


def test_hamming_distances_give_every_level_the_same_rate():
    found = mlcm.design("qam16", 2, 504, family="convolutional", rule="hamming-distance", seconds=0)
    assert level_bits(found) == [252] * 4


def test_the_capacity_rule_comes_near_the_best_split_known():
    found = mlcm.design("cross32", 4, 800, seconds=0)
    assert level_bits(found) == pytest.approx([258, 594, 750, 799, 799], abs=20)
    assert found.threshold_db is None


@pytest.mark.slow
def test_the_threshold_printed_is_that_of_the_file_written(tmp_path, capsys, rng):
    request = "--constellation psk8 --bits-per-symbol 2 --symbols 64 --family rs"
    assert command(f"design {request} --output {tmp_path}/s.yml --json") == 0
    facts = json.loads(capsys.readouterr().out)
    scheme = mlcm.load(tmp_path / "s.yml")
    sent, y, noise_var = transmit(scheme, rng, 20_000, facts["threshold_db"])
    assert 0.007 < (scheme.decode(y, noise_var).bits != sent).any(axis=1).mean() < 0.014


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "psk8", "qam16", "cross32", "qam64-gray"])
def test_a_polar_scheme_is_designed_for_any_request(name, rng):
    most = mlcm.Constellation(full_name(name)).bits - 0.0625
    for rate, symbols in (0.125, 16), (most, 16), (most, 130), (rng.uniform(0.2, most), 77):
        found = mlcm.design(name, rate, symbols, family="polar", seconds=0, workers=1)
        scheme = mlcm.load(yaml.safe_load(found.text))
        assert scheme.info_bits == math.ceil(rate * symbols - 1e-6)
        sent, y, noise_var = transmit(scheme, rng, 2, 40)
        assert (found.scheme.decode(y, noise_var).bits == sent).all()


@pytest.mark.slow
@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
def test_a_polar_design_meets_its_target_fer_near_the_bound(channel, tmp_path, capsys):
    request = f"--constellation qam16 --bits-per-symbol 2 --symbols 40 --channel {channel}"
    options = f"--family polar --fer 3e-2 --workers 1 --output {tmp_path}/s.yml --json"
    assert command(f"design {request} {options}") == 0
    facts = json.loads(capsys.readouterr().out)
    [point] = mlcm.ber(
        tmp_path / "s.yml", facts["threshold_db"], channel, frame_errors=300, workers=1
    )
    assert 0.022 < point["fer"] < 0.04 and 0.3 < facts["threshold_db"] - facts["bound_db"] < 1.3


@pytest.mark.parametrize("family", LENGTHS)
@pytest.mark.parametrize(("rate", "symbols"), [(4, 500), (4.5, 9), (0, 500), (2, 10**9), (-1, -1)])
def test_a_refusal_names_a_request_that_works(family, rate, symbols):
    with pytest.raises(ValueError, match="nearest request") as refusal:
        mlcm.design("qam16", rate, symbols, family=family)
    rate, symbols = re.search(r"works is (\S+) bits a symbol in (\d+)", str(refusal.value)).groups()
    found = mlcm.design("qam16", float(rate), int(symbols), family=family, seconds=0, workers=1)
    assert found.scheme.symbols == int(symbols)
