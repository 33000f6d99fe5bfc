"""Derives what the two ends of a link agree on from their scheme and waveform."""

from fractions import Fraction

from mlcm.link.frames import FrameFormat
from mlcm.link.timing import Link
from mlcm.modem.formats import framing_of, modem_format
from mlcm.modem.sizes import SIZES
from mlcm.schemes.scheme import Scheme

PDUS = "pdus"


def link_of(scheme: Scheme, waveform: str) -> Link:
    """Returns the link, whose frames fill a modem frame, or a scheme frame if that is longer."""
    group = framing_of(scheme, waveform)
    samples = group.modem_frames * modem_format(waveform).frame_samples
    frames = FrameFormat(group.scheme_frames * scheme.info_bits)
    return Link(frames, samples / Fraction(SIZES[waveform].sample_rate))
