"""Whose each frame is, and how much output it may cause, on frames alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlcm.link.assembler import DataAssembler
from mlcm.link.frames import Arrival, Frame, Kind
from mlcm.link.senders import DataSender
from mlcm.link.transmissions import Transmissions
from support import frame_size

SIZE = frame_size(3200)


def assembled(timed_frames):
    """The assembler, after frames that each come with their time in frames."""
    transmissions, assembler = Transmissions(46500), DataAssembler()
    for slot, frame in timed_frames:
        arrival = Arrival(frame, SIZE, slot / 10)
        if transmissions.follow(arrival) and frame.kind == Kind.DATA:
            before = assembler.length
            written = sum(len(x) for x, _ in assembler.take(frame, arrival, transmissions.number))
            assert written == assembler.length - before
    return assembler


def data(counter):
    return Frame(Kind.DATA, counter, bytes(388))


def test_a_counter_far_ahead_does_not_fill_the_disk():
    assembler = assembled(enumerate([data(2**30), data(2**32 - 1)]))
    assert (assembler.length, assembler.bytes_skipped) == (2 * 388, (2**32 - 2) * 388)


def test_only_the_first_of_many_late_starts_is_filled():
    assembler = assembled(enumerate(map(data, range(90000, 0, -10000))))
    assert assembler.length == (90000 + 9) * 388


@given(st.lists(st.tuples(st.floats(0, 50), st.integers(0, 300) | st.integers(0, 2**32 - 1))))
def test_no_counters_make_more_output_than_there_was_time_for(steps):
    slots = np.cumsum([1 + pause for pause, _ in steps])
    frames = [data(0), *(data(counter) for _, counter in steps)]
    assembler = assembled(zip([0, *slots], frames, strict=True))
    assert assembler.length <= 388 * (1.001 * max(slots, default=0) + 100 + len(frames))


@pytest.mark.parametrize("text", ["", "a station's name"])
@pytest.mark.parametrize("ppm", [-80, 0, 80])
@given(fades=st.lists(st.tuples(st.integers(0, 320), st.integers(1, 200)), max_size=4))
def test_frames_that_fade_never_split_a_transmission(text, ppm, fades):
    sender = DataSender(SIZE, text)
    sender.put(np.ones(300 * 388, np.uint8))
    frames = [*sender.finish()]
    kept = [
        (slot * (1 + ppm * 1e-6), frame)
        for slot, frame in enumerate(frames)
        if slot == len(frames) - 1 or not any(0 <= slot - first < n for first, n in fades)
    ]
    assembler = assembled(kept)
    assert (assembler.parts, assembler.length) == ([(0, 0)], 300 * 388)
