"""Reads and writes the metadata of PDUs. docs/packets.md lists the keys."""

import math
from typing import Any

import pmt

from mlcm.link.arrivals import Arrival


def metadata_of(arrival: Arrival, waveform_rate: float, sample_rate: float) -> Any:
    """Describes the frame that completed a packet."""
    facts = {
        "scheme": arrival.scheme,
        "code_rate": arrival.code_rate,
        "snr_db": 10 * math.log10(arrival.snr) if arrival.snr > 0 else -math.inf,
        "cfo_hz": arrival.cfo * sample_rate,
        "iterations": arrival.iterations,
        "time": arrival.seconds * waveform_rate / sample_rate,
    }
    return pmt.to_pmt({key: value for key, value in facts.items() if value is not None})


def named_scheme(metadata: Any) -> tuple[str, object] | None:
    """Returns the scheme and the code rate that a PDU asks for, if it asks for any."""
    if not pmt.is_dict(metadata):
        return None
    scheme, rate = (
        pmt.to_python(pmt.dict_ref(metadata, pmt.intern(key), pmt.PMT_NIL))
        for key in ("scheme", "code_rate")
    )
    if scheme is None and rate is not None:
        raise ValueError("its code_rate needs a scheme beside it")
    return None if scheme is None else (scheme, rate)
