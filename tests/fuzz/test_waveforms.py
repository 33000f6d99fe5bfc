"""A waveform file is refused with its cause, or else its bursts are received."""

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from fuzz.mutations import costly, spoilt_bytes, spoilt_trees
from mlcm.modem.catalogue import FILES
from support import ROOT, BurstModem

pytestmark = pytest.mark.filterwarnings("error")

TEXTS = [path.read_text() for path in (FILES / "packet-64.yml", ROOT / "examples/narrow-32.yml")]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "waveform.yml"


def works_or_is_refused(path, data):
    path.write_bytes(data)
    try:
        waveform = BurstModem(path)
    except ValueError as error:
        assert str(error).startswith(str(path))
        return
    assert 0 < waveform.phy.spec.cell_energy < np.inf and 0 < waveform.phy.spec.occupancy <= 1
    burst = waveform.modulate(7, 1j ** np.random.default_rng(1).integers(0, 4, 400))
    # A poor waveform may be found only at some delays, or with some headers.
    found = waveform.demodulate(np.concatenate([np.pad(burst, 600 + i) for i in range(4)]))
    assert all(np.isfinite([each.cells, each.weights]).all() for each in found)
    assert {(each.scheme, len(each.cells)) for each in found} <= {(7, 400)}


@given(tree=spoilt_trees([yaml.load(text, yaml.BaseLoader) for text in TEXTS]))
def test_wrong_values(path, tree):
    works_or_is_refused(path, yaml.dump(tree).encode())


@given(data=spoilt_bytes([text.encode() for text in TEXTS]))
def test_wrong_bytes(path, data):
    works_or_is_refused(path, data)


@st.composite
def waveforms(draw):
    """These keep to the limits of each key, and to no good sense."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    fft = draw(st.sampled_from([16, 17, 64, 97, 256]))
    prefix, width = draw(st.integers(0, fft)), draw(st.integers(8, fft))
    preamble = rng.choice(list(draw(st.sampled_from(["0123", "0123.", "02", "0"]))), width)
    kinds = st.sampled_from(["ddddddp", "dp", "ddp.", "d", "p", "."])
    rows = [
        rng.choice(list(kind), width) for kind in draw(st.lists(kinds, min_size=1, max_size=32))
    ]
    half = draw(st.lists(st.integers(-8, 8), max_size=12))
    return {
        "fft": fft,
        "prefix": prefix,
        "window": draw(st.integers(0, prefix)),
        "lowest": draw(st.integers(0, fft - width)) - fft // 2,
        "stride": draw(st.sampled_from([1, 1021])),
        "preamble": "".join(preamble),
        "grid": ["".join(np.where(preamble == ".", ".", row)) for row in rows],
        "filter": {"taps": [*half, *[8] * draw(st.integers(1, 2)), *half[::-1]], "over": 8},
    }


@costly(2)
@given(content=waveforms())
def test_strange_waveforms(path, content):
    works_or_is_refused(path, yaml.dump(content).encode())
