import math
from dataclasses import dataclass
from fractions import Fraction

from mlcm.audio import opus
from mlcm.link import layers
from mlcm.modem.phy import FrameSize


@dataclass(frozen=True)
class Timetable:
    """Says how Opus packets fill link frames, and when the analog host sends the same audio.

    An audio frame holds a little more time than a link frame lasts, so some link frames are spare.
    Times count samples at 48 kHz.
    """

    size: FrameSize
    stretch: Fraction = Fraction(1)  # the samples are played for this multiple of their duration

    # Where the sample rate is free, a receiver cannot know it. A first byte counts the packets.
    counted: bool = False

    @property
    def frame_samples(self) -> Fraction:
        """The duration of a link frame."""
        return self.size.seconds * self.stretch * opus.SAMPLE_RATE

    @property
    def packets(self) -> int:
        """The number of Opus packets in an audio frame."""
        return math.ceil(self.frame_samples / opus.PACKET_SAMPLES)

    @property
    def packet_bytes(self) -> int:
        return min(
            (layers.capacity(self.size) - self.counted) // self.packets, opus.MAX_PACKET_BYTES
        )

    @property
    def audio_samples(self) -> int:
        """The number of samples in an audio frame."""
        return self.packets * opus.PACKET_SAMPLES

    def slot(self, audio_frame: int) -> int:
        """Returns the link frame that carries an audio frame, counted from the end of the lead."""
        return math.floor(audio_frame * self.audio_samples / self.frame_samples)

    def analog_delay(self, audio_frame: int) -> Fraction:
        """Returns the time from that link frame's start until the host starts on the same audio.

        The host runs one link frame behind, which is when a receiver can first play the frame.
        """
        ahead = audio_frame * self.audio_samples - self.slot(audio_frame) * self.frame_samples
        return self.frame_samples + ahead - opus.LOOKAHEAD
