"""Whatever a file or a schedule says, it works or is refused with a ValueError."""

import numpy as np
import pytest
import yaml
from hypothesis import example, given
from hypothesis import strategies as st

import mlcm
from fuzz.mutations import spoilt_bytes, spoilt_trees
from mlcm.schemes.loading import PRESETS
from support import documented

pytestmark = pytest.mark.filterwarnings("error")

PATHS = [PRESETS / f"{name}.yml" for name in mlcm.presets() if mlcm.load(name).symbols < 1000]
TEXTS = [
    *(path.read_text() for path in PATHS),
    *(text for _, text in documented("yaml")),
    """
    constellation: {hierarchical: {lam: 0.2, mapping: gray}}
    symbols: 48
    levels:
      - codes:
          - crc: {bits: 8}
          - turbo: {k: 40, qpp: [3, 10]}
          - scramble: {taps: [5, 9], start: 1, restart: 7}
        width: 2
        layer: a
      - [parity, {drop: [3, -1]}, {repeat: {times: 12}}]
      - [{interleave: {permutation: [2, 0, 1]}}, {repeat: {times: 16}}]
    decoder: {schedule: 2-1^2, max_log: true, scale: 0.7, gmd: true, feedback: parallel}
    """,
]


def works_or_is_refused(path):
    try:
        scheme = mlcm.load(path)
    except ValueError as error:
        assert str(error).startswith(str(path))
        return
    if scheme.symbols < 5000:
        symbols = scheme.encode(np.ones((2, scheme.info_bits), np.uint8))
        assert np.isfinite(symbols).all()
        assert scheme.decode(symbols, 0.01).bits.shape == (2, scheme.info_bits)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "scheme.yml"


@pytest.mark.parametrize("text", TEXTS, ids=range(len(TEXTS)))
def test_what_gets_spoilt_is_good(path, text):
    path.write_text(text)
    assert mlcm.load(path).info_bits > 0


@given(tree=spoilt_trees([yaml.load(text, yaml.BaseLoader) for text in TEXTS]))
def test_schemes_with_wrong_values(path, tree):
    path.write_text(yaml.safe_dump(tree))
    works_or_is_refused(path)


@given(data=spoilt_bytes([text.encode() for text in TEXTS]))
@example(data=b"? [a]\n: b")
@example(data=b'title: "\\U99999999"')
@example(data=b'title: "\\U00110000"')
@example(data=b"%YAML 1." + b"1" * 5000)
def test_schemes_with_wrong_bytes(path, data):
    path.write_bytes(data)
    works_or_is_refused(path)


SHORT = mlcm.load("scmlc2", symbols=24)


@given(
    st.text("0123456789^- ", max_size=12)
    | st.text(max_size=6)
    | st.from_regex(r"[1-4](\^[1-9])?(-[1-4](\^[1-9])?){0,3}", fullmatch=True)
)
def test_schedules(text):
    try:
        decoder = SHORT.decoder(schedule=text, early_stop=False)
    except ValueError as error:
        assert "schedule must be like" in str(error)
        return
    rounds = sum(int((term + "^1").split("^")[1]) for term in text.split("-"))
    assert decoder.decode(np.ones(24), 1).iterations == rounds
