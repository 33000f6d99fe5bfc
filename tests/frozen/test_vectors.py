"""What goes on the air never changes. A failure here is a broken promise: mend the code."""

import json

import pytest

import mlcm
from frozen.samples import HERE, vectors

FROZEN = json.loads((HERE / "presets.json").read_text())


@pytest.mark.parametrize("name", sorted({*FROZEN, *mlcm.presets()}))
def test_a_preset_sends_what_it_always_has(name, instruction_set):
    assert vectors(name) == FROZEN[name]
