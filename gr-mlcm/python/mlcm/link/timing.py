import math
from dataclasses import dataclass
from fractions import Fraction

from mlcm.files import opus
from mlcm.link.frames import Frame, FrameFormat

# Before and after the stream, so that a receiver can lock and can learn where the stream ends.
LEAD_SECONDS = Fraction(1, 4)
END_REPEATS = 4


@dataclass(frozen=True)
class Link:
    """The size and duration of link frames, and the timetable that follows from them.

    An audio frame holds a little more time than a link frame lasts, so some link frames are spare.
    Audio times count samples at 48 kHz.
    """

    frames: FrameFormat
    frame_seconds: Fraction

    @property
    def frame_samples(self) -> Fraction:
        return self.frame_seconds * opus.SAMPLE_RATE

    @property
    def data_bit_rate(self) -> int:
        return round(8 * self.frames.capacity / self.frame_seconds)

    @property
    def lead_frames(self) -> int:
        return math.ceil(LEAD_SECONDS / self.frame_seconds)

    @property
    def packets(self) -> int:
        """In an audio frame."""
        return math.ceil(self.frame_samples / opus.PACKET_SAMPLES)

    @property
    def packet_bytes(self) -> int:
        return min(self.frames.capacity // self.packets, opus.MAX_PACKET_BYTES)

    @property
    def audio_samples(self) -> int:
        """In an audio frame."""
        return self.packets * opus.PACKET_SAMPLES

    def leads(self, frame: Frame | None) -> bool:
        """Whether a frame is one of those before a stream."""
        return bool(frame and not frame.kind.is_stream and frame.counter < self.lead_frames)

    def slot(self, audio_frame: int) -> int:
        """The link frame that carries an audio frame, counted from the end of the lead."""
        return math.floor(audio_frame * self.audio_samples / self.frame_samples)

    def analog_delay(self, audio_frame: int) -> Fraction:
        """From the start of that link frame until the host sends the audio frame's first sample.

        The host runs one link frame behind, which is when a receiver can first play the frame.
        """
        ahead = audio_frame * self.audio_samples - self.slot(audio_frame) * self.frame_samples
        return self.frame_samples + ahead - opus.LOOKAHEAD
