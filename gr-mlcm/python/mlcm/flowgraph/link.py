"""What the two ends of a link agree on."""

from fractions import Fraction
from typing import Any

import pmt

from mlcm.flowgraph.python_block import Tag
from mlcm.link.frames import FrameFormat
from mlcm.link.timing import Link
from mlcm.modem.formats import framing_of, modem_format
from mlcm.modem.sizes import SIZES
from mlcm.schemes.scheme import Scheme

PDUS = pmt.intern("pdus")
FRAME_START = pmt.intern("frame_start")
MODEM_FRAME = pmt.intern("modem_frame")
SCHEME_INDEX = pmt.intern("scheme_index")


def fact(modem_frame: Tag, name: str) -> Any:
    value = pmt.dict_ref(modem_frame.value, pmt.intern(name), pmt.PMT_NIL)
    return pmt.to_bool(value) if pmt.is_bool(value) else pmt.to_double(value)


def link_of(scheme: Scheme, waveform: str) -> Link:
    """A link frame fills one modem frame, or one scheme frame where that is longer."""
    group = framing_of(scheme, waveform)
    samples = group.modem_frames * modem_format(waveform).frame_samples
    frames = FrameFormat(group.scheme_frames * scheme.info_bits)
    return Link(frames, samples / Fraction(SIZES[waveform].sample_rate))
