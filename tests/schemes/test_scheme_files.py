import json
import pickle

import numpy as np
import pytest

import mlcm
from mlcm.cli.main import main
from support import random_bits

CLEAN = """\
format: 1
title: Mine
constellation: qpsk
symbols: 96
levels:
  - [{rs: {n: 7, k: 3, bits: 3}}, {conv: {polys: [133, 171]}}]
  - uncoded
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("title", ["é", "Größe 45° ± ½", "“Œuvre” for 5 €"])
def test_a_title_keeps_its_letters_in_each_encoding(title, encoding, tmp_path):
    assert load_text(tmp_path, CLEAN.replace("Mine", title), encoding).title == title


def test_a_comment_in_another_code_page_does_no_harm(tmp_path):
    assert load_text(tmp_path, "# 日本語、テスト。\n" + CLEAN, "cp932").title == "Mine"


def load_text(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "my.yml"
    path.write_bytes(text.encode(encoding))
    return mlcm.load(path)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN, "utf-16"),
        (CLEAN.replace("Mine", "Mîne"), "cp1252"),
        (CLEAN.replace("\n", "\r\n"), "utf-8"),
        (CLEAN.upper(), "utf-8"),
        (CLEAN.replace("[133, 171]", "[0133, 0171]"), "utf-8"),
        (CLEAN.replace("[133, 171]", "[0o133, '171']"), "utf-8"),
        (CLEAN.replace("[133, 171]", "133 171"), "utf-8"),
        (CLEAN.replace("96", "096"), "utf-8"),
        (CLEAN.replace("- uncoded", "- uncoded:"), "utf-8"),
        (CLEAN.replace("- uncoded", "- {codes: [uncoded], width: 1}"), "utf-8"),
        (CLEAN.replace("qpsk", "[-1-1j, 1-1j, [-1, 1], 1+1j]"), "utf-8"),
        (CLEAN.replace("qpsk", "\n  grid: |\n    2 3\n    0 1"), "utf-8"),
    ],
)
def test_every_spelling_gives_the_same_scheme(tmp_path, rng, text, encoding):
    bits = random_bits(rng, 2, 114)
    assert (
        load_text(tmp_path, text, encoding).encode(bits) == load_text(tmp_path, CLEAN).encode(bits)
    ).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "symbols: 96",
            "symbols: 90",
            r"level 0: code 0: rs: RS\(7, 3\).* 21 bits.* room for 39\. Change",
        ),
        ("symbols: 96", "symbols: 97", "level 0: code 1: conv: .* can fill 96 or 98"),
        ("symbols: 96", "symbols: 1e3", "symbols must be a whole number"),
        ("symbols: 96", "symbols: 99999999999", "symbols must be a whole number from 1 to 2097152"),
        ("symbols: 96", "", "symbols is missing"),
        ("symbols: 96", "symbol: 96", "Did you mean symbols"),
        ("symbols: 96", "symbols: 96\nsymbols: 48", "line 5: 'symbols' is given twice"),
        ("symbols: 96", "symbols: 96\nSymbols: 48", "symbols is given twice"),
        ("format: 1", "format: 2\nnew: 1", "Upgrade"),
        ("qpsk", "qam16-gray", "fill 2 label bits, but the constellation has 4"),
        ("qpsk", "{grid: 0 1 1 2}", "3 is missing"),
        ("qpsk", "[1, x]", "point 1: expected a point"),
        ("k: 3", "k: 7", "rs: k must be"),
        ("k: 3", "k: [3]", "rs: k must be"),
        ("171", "181", "conv: polys must be octal"),
        ("171", "[171]", "conv: polys must be octal"),
        ("{rs:", "{sr:", "unknown key 'sr'"),
        ("- uncoded", "- {uncoded: {}, rs: {}}", "level 1: give one code"),
        ("- uncoded", "- []", "level 1: expected a list"),
        ("Mine", "&a [*a]", "aliases are not allowed"),
        ("Mine", "[" * 5000, "nest more than"),
        ("Mine", f"[{'$a,' * 3000}]\nparameters: {{a: [{'1,' * 3000}]}}", "written out"),
        ("Mine", f"[{'$a,' * 3000}]\nparameters: {{a: {'1' * 3000}}}", "written out"),
        ("Mine", "$a\nparameters: {a: [$a, $a]}", "nest more than"),
        ("Mine", "'", "line"),
        ("Mine", "\0", "not a text file"),
        ("title: Mine", "decoder: {gmd: maybe}", "decoder: gmd must be true or false"),
        ("Mine", "x" * 2**20, "larger than the limit"),
        (CLEAN, "", "constellation is missing"),
        (CLEAN, "words", "expected keys with values"),
    ],
    ids=lambda text: text[:24],
)
def test_an_error_names_the_file_the_field_and_the_cure(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=rf"my\.yml: .*{message}") as caught:
        load_text(tmp_path, CLEAN.replace(old, new))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("source", "overrides", "message"),
    [
        ("rs256-conv28", {}, "Did you mean rs256-conv-28"),
        ("absent.yml", {}, "absent.yml: No such file"),
        (28, {}, "a preset's name, a path or a dict"),
        ("rs32-conv", {"symbol": 300}, "Did you mean symbols"),
        ("rs32-conv", {"symbols": 0}, "symbols must be"),
    ],
)
def test_load_refuses_what_it_cannot_find(source, overrides, message):
    with pytest.raises(ValueError, match=message):
        mlcm.load(source, **overrides)


def test_a_longer_frame_holds_more_words(rng):
    short, long = mlcm.load("rs32-one-level"), mlcm.load("rs32-one-level", symbols=90)
    bits = random_bits(rng, 3, 120)
    assert (long.encode(bits.ravel()).ravel() == short.encode(bits).ravel()).all()


def test_a_list_that_a_dict_holds_many_times_is_not_written_out():
    nested = [1]
    for _ in range(10):
        nested = [nested] * 100
    with pytest.raises(ValueError, match="written out"):
        mlcm.load({"constellation": nested, "symbols": 4, "levels": ["uncoded"]})


@pytest.mark.parametrize("old", ["Mine", "title", "qpsk", "96", "uncoded", "polys"])
def test_no_control_sequence_in_a_file_reaches_the_terminal(tmp_path, capsys, old):
    path = tmp_path / "\x1b[2J.yml"
    path.write_text(CLEAN.replace(old, r'"\e]0;x\a\x9b2J"'))
    main(["describe", str(path)])
    printed = "".join(capsys.readouterr())
    assert printed and printed.replace("\n", "").isprintable()


def test_a_dict_is_copied():
    content = {"constellation": [1, -1], "symbols": 4, "levels": ["uncoded"]}
    scheme = mlcm.load(content)
    content["constellation"].reverse()
    assert (mlcm.load(scheme, symbols=2).encode([0, 1]) == np.array([1, -1])).all()


def test_list_and_describe(capsys):
    assert main(["list", "--json"]) == 0
    assert [entry["name"] for entry in json.loads(capsys.readouterr().out)] == mlcm.presets()
    assert main(["describe", "rs256-conv-28", "--json"]) == 0
    levels = json.loads(capsys.readouterr().out)["levels"]
    assert [level["info_bits"] for level in levels] == [224, 592, 784, 1600]
    for name in mlcm.presets():
        assert main(["describe", name]) == 0
    assert main(["list"]) == 0
    assert "RS(100, 74) over GF(256)" in capsys.readouterr().out
    assert main(["describe", "nothing"]) == 2
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.parametrize(
    ("changed", "hint"),
    [
        ({"constellation": "psk8"}, "Did you mean psk8-(gray|partitioned) or psk8-"),
        ({"constellation": "hexagon7"}, "Use one of: .*qam256-gray"),
        ({"levels": [{"raptor": {}}]}, "Use one of: .*turbo"),
    ],
)
def test_a_hint_helps_or_is_the_list(changed, hint):
    with pytest.raises(ValueError, match=hint):
        mlcm.load({"constellation": "bpsk", "symbols": 8, "levels": ["uncoded"]} | changed)


def test_a_dict_may_hold_a_constellation_of_gnu_radios():
    qam = pytest.importorskip("gnuradio.digital").constellation_16qam()
    scheme = mlcm.load({"constellation": qam, "symbols": 8, "levels": ["uncoded"] * 4})
    points = pickle.loads(pickle.dumps(scheme)).constellation.points
    assert points == pytest.approx(mlcm.Constellation(qam).points)
