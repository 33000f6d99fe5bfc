"""What a receiver gives."""

import math
from dataclasses import dataclass, field
from typing import Any

from mlcm.link.frames import Arrival


@dataclass(frozen=True)
class Packet:
    """Holds a packet, or a piece of a file or of sound, and the measurements of its last frame.

    `kind` is "packet" or "data", with bytes; "gap", with zeros in the place of a file's lost bytes;
    "audio", with floats of the shape (samples, 2) at 48 kHz; or "file" or "part", with the path of
    what a receiver has put into its folder. The last three have no measurements.
    """

    data: Any = field(repr=False)
    kind: str = "packet"
    scheme: str | None = None
    code_rate: str | None = None  # of an LDPC or a polar preset in bursts
    snr_db: float | None = None  # Es/N0 of the cells
    cfo_hz: float | None = None
    iterations: int | None = None
    time: float | None = None  # in seconds from the receiver's first sample
    layer: str | None = None  # unless it is the scheme's first


def measured(arrival: Arrival, sample_rate: float, waveform_rate: float) -> dict[str, Any]:
    """Returns the measurements that a `Packet` has."""
    return {
        "scheme": arrival.size.scheme,
        "code_rate": arrival.size.code_rate,
        "snr_db": 10 * math.log10(arrival.snr) if arrival.snr > 0 else -math.inf,
        "cfo_hz": arrival.cfo * sample_rate,
        "iterations": arrival.iterations,
        "time": arrival.seconds * waveform_rate / sample_rate,
    }
