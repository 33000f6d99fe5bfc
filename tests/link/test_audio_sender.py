from fractions import Fraction

import numpy as np
import pytest

from mlcm.link.audio.sender import AudioSender
from mlcm.link.audio.timetable import Timetable
from mlcm.link.frames import Kind
from mlcm.link.senders import Lane
from mlcm.link.station_text import StationText
from support import frame_size

SIZE = frame_size(3200, Fraction(4590 * 32, 1488375))


def test_audio_frames_have_five_packets_of_77_bytes_and_one_in_76_is_spare():
    sender = AudioSender(Lane(SIZE, 0.1, text=StationText("text")), 7, Timetable(SIZE), 1)
    sender.put(np.zeros((48000 * 16, 1), np.float32))
    frames = [frame for _ in range(160) for frame in sender.next_frames()]
    assert {len(frame.payload) for frame in frames if frame.kind == Kind.AUDIO} == {5 * 77}
    assert [i for i, frame in enumerate(frames) if frame.kind == Kind.TEXT] == [0, 1, 2, 79, 155]


def test_frames_too_small_for_opus_are_refused():
    with pytest.raises(ValueError, match="Opus needs 3600"):
        AudioSender(Lane(small := frame_size(400, SIZE.seconds), 0.1), 7, Timetable(small), 1)
