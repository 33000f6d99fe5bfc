"""Whatever samples come first, voice-weak's receiver stays finite and hears the next burst."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlcm
from fuzz.mutations import costly
from mlcm.modem.spread import format as spread
from support import complex_noise

pytestmark = pytest.mark.filterwarnings("error")

GOOD = mlcm.LinkTransmitter("voice-weak", mlcm.scheme_for("voice-weak", 300), seed=1).send(b"good")


@st.composite
def stretches(draw):
    rng, count = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 5000))
    times, header = np.arange(count), draw(st.sampled_from(spread.HEADERS))
    cells = complex_noise(
        rng, header.segments * spread.SEGMENT_CELLS, draw(st.sampled_from([0, 1]))
    )
    burst, first = spread.modulate(header.scheme, cells), draw(st.sampled_from([0, 100, 1500]))
    kinds = [
        burst[first : first + count],
        burst[-count:],
        np.resize(burst[: spread.SEGMENT], count),  # sync cells under a header that never goes on
        spread.samples_of(np.tile(spread.SYNC, (4, 1, 1))),
        complex_noise(rng, count, 1),
        np.ones(count),
        np.exp(1j * rng.normal(0, 1e-3) * times**2),
        times % draw(st.sampled_from([2, 111, 888, 9999])) == 0,
        rng.choice([0, 1, np.nan, np.inf, -np.inf], count),
    ]
    samples = kinds[draw(st.integers(0, len(kinds) - 1))]
    turns = np.exp(1j * draw(st.sampled_from([0, 0.1, -0.21, 2])) * np.arange(len(samples)))
    with np.errstate(all="ignore"):
        return (samples * turns * draw(st.sampled_from([1, 1, 0, 1e-42, 1e-9, 1e38]))).astype("F")


@costly(4)
@given(parts=st.lists(stretches(), min_size=1, max_size=4), gap=st.integers(0, 2000))
def test_any_samples(parts, gap):
    receiver, packets = mlcm.LinkReceiver("voice-weak"), []
    # A false header may claim a burst at the very time and CFO of the next, until its own end.
    for part in [*parts, np.zeros(gap), GOOD, np.zeros(27000), GOOD]:
        packets += receiver.push(part)
        for frame in receiver.phy.modem_frames:
            assert np.isfinite([frame.cells, frame.weights]).all() and (frame.weights >= 0).all()
            assert np.isfinite([frame.position, frame.snr, frame.cfo]).all()
    assert {packet.data for packet in packets} == {b"good"} and not receiver.phy.busy
