"""Packets as PDUs. docs/packets.md lists the keys of their metadata."""

from typing import Any

import pmt

from mlcm import _blocks
from mlcm.link.received import Packet

PDUS = "pdus"

_MEASUREMENTS = "scheme", "code_rate", "snr_db", "cfo_hz", "iterations", "time", "layer"


def pdu_of(packet: Packet) -> Any:
    """Returns a PDU with the packet's bytes, and with its measurements as metadata."""
    facts = {key: value for key in _MEASUREMENTS if (value := getattr(packet, key)) is not None}
    metadata = pmt.to_pmt(facts) if facts else pmt.PMT_NIL
    return pmt.cons(metadata, _blocks.u8vector(packet.data))


def packet_in(message: Any) -> tuple[bytes, object, object]:
    """Returns a PDU's bytes, and the scheme and the code rate that it asks for, or None."""
    if not pmt.is_pair(message) or not pmt.is_u8vector(pmt.cdr(message)):
        raise ValueError("it is no PDU of bytes")
    packet, metadata = _blocks.u8vector_bytes(pmt.cdr(message)), pmt.car(message)
    if pmt.is_null(metadata) or not pmt.is_dict(metadata):
        return packet, None, None
    scheme, code_rate = (
        pmt.to_python(pmt.dict_ref(metadata, pmt.intern(key), pmt.PMT_NIL))
        for key in ("scheme", "code_rate")
    )
    return packet, scheme, code_rate
