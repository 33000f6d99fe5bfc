"""What goes on the air never changes. A failure here is a broken promise: mend the code."""

import json

import pytest

from frozen.samples import HERE, TABLES, points, polar_words, vectors

FROZEN = {file: json.loads((HERE / file).read_text()) for file in TABLES}


def names(file):
    """A new name fails until it is frozen, and a frozen one fails if it is gone."""
    return sorted({*FROZEN[file], *TABLES[file][0]})


@pytest.mark.parametrize("name", names("presets.json"))
def test_a_preset_sends_what_it_always_has(name, instruction_set):
    assert vectors(name) == FROZEN["presets.json"][name]


@pytest.mark.parametrize("name", names("schemes.json"))
def test_a_scheme_file_sends_what_it_always_has(name, instruction_set):
    assert vectors(name) == FROZEN["schemes.json"][name]


@pytest.mark.parametrize("name", names("polar.json"))
def test_a_polar_preset_keeps_its_frozen_bits_at_other_sizes(name):
    assert polar_words(name) == FROZEN["polar.json"][name]


def test_constellations_keep_their_points_and_labels():
    found = {name: points(name) for name in names("constellations.json")}
    assert found == FROZEN["constellations.json"]
