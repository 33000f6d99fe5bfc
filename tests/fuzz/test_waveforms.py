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

PATHS = FILES / "packet-64.yml", FILES / "voice-500.yml", ROOT / "examples/narrow-32.yml"
TEXTS = [path.read_text() for path in PATHS]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "waveform.yml"


def works_or_is_refused(path, data, surely=True):
    path.write_bytes(data)
    try:
        waveform = BurstModem(path)
    except ValueError as error:
        assert str(error).startswith(str(path))
        return
    assert 0 < waveform.phy.spec.cell_energy < np.inf and 0 < waveform.phy.spec.occupancy <= 1
    burst = waveform.modulate(7, 1j ** np.random.default_rng(1).integers(0, 4, 400))
    # A poor waveform may be found only at some delays.
    found = waveform.demodulate(np.concatenate([np.pad(burst, 600 + i) for i in range(4)]))
    assert all(np.isfinite([each.cells, each.weights]).all() for each in found)
    assert not surely or {(each.scheme, len(each.cells)) for each in found} == {(7, 400)}


@given(tree=spoilt_trees([yaml.load(text, yaml.BaseLoader) for text in TEXTS]))
def test_wrong_values(path, tree):
    works_or_is_refused(path, yaml.dump(tree).encode())


@given(data=spoilt_bytes([text.encode() for text in TEXTS]))
def test_wrong_bytes(path, data):
    works_or_is_refused(path, data)


def strange_waveform(seed):
    """It keeps to the limits of each key, and to no good sense."""
    rng = np.random.default_rng(seed)
    fft = int(rng.choice([16, 17, 64, 97, 256]))
    prefix, width = int(rng.integers(fft + 1)), int(rng.integers(8, fft + 1))
    preamble = rng.choice(list(rng.choice(["0123", "0123.", "02", "0"])), width)
    kinds = rng.choice(["ddddddp", "dp", "ddp.", "d", "p", "."], rng.choice([1, 2, 5, 32]))
    rows = [rng.choice(list(kind), width) for kind in kinds]
    half = rng.integers(-8, 9, rng.choice([0, 1, 3, 12])).tolist()
    content = {
        "fft": fft,
        "prefix": prefix,
        "window": int(rng.integers(prefix + 1)),
        "lowest": int(rng.integers(fft - width + 1)) - fft // 2,
        "stride": int(rng.choice([1, 1021])),
        "preamble": "".join(preamble),
        "grid": ["".join(np.where(preamble == ".", ".", row)) for row in rows],
        "filter": {"taps": [*half, *[8] * rng.integers(1, 3), *half[::-1]], "over": 8},
    }
    return yaml.dump(content).encode()


@costly(2)
@given(seed=st.integers(0, 2**32))
def test_strange_waveforms(path, seed):
    # One in some hundreds is so poor that it misses this burst, or finds a false header in it.
    works_or_is_refused(path, strange_waveform(seed), surely=False)


@pytest.mark.parametrize("seed", range(60))
def test_strange_waveforms_that_open_are_received(path, seed):
    works_or_is_refused(path, strange_waveform(seed))
