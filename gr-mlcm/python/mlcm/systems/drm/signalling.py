"""The fast access channel (FAC) and the service description channel (SDC)."""

import binascii
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm.checks import plain_text
from mlcm.systems.drm.coding import HIERARCHICAL

MAX_STREAMS = 4
AAC, XHE_AAC, OPUS = "AAC", "xHE-AAC", "Opus"
AUDIO_CODINGS = [AAC, "Opus or CELP", "HVXC", XHE_AAC]
_MULTIPLEX, _LABEL, _DATA, _AUDIO = 0, 1, 5, 9


class InvalidSignalling(Exception):
    """Signalling has passed its CRC, but cannot be true."""


def crc8(data: bytes) -> int:
    register = 0xFF
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register << 1 ^ (0x11D if register & 0x80 else 0)
    return register ^ 0xFF


def ends_in_crc16(data: bytes) -> bool:
    return len(data) > 2 and binascii.crc_hqx(data[:-2], 0xFFFF) ^ 0xFFFF == _bits(data[-2:], 0, 16)


def _bits(data: bytes, first: int, count: int) -> int:
    return int.from_bytes(data, "big") >> 8 * len(data) - first - count & (1 << count) - 1


@dataclass(frozen=True)
class Channel:
    occupancy: int
    interleaver_depth: int
    msc_mapping: str
    sdc_mapping: str


@dataclass(frozen=True)
class Fac:
    frame: int  # of the superframe
    channel: Channel
    short_id: int
    service_id: int


def read_fac(bits: NDArray[Any]) -> Fac | None:
    """Reads a FAC block, or returns None if its CRC fails."""
    data = np.packbits(bits).tobytes()
    if crc8(data[:8]) != data[8]:
        return None
    channel = Channel(
        occupancy=_bits(data, 3, 4),
        interleaver_depth=1 if _bits(data, 7, 1) else 5,
        msc_mapping=["64qam", "hmmix", "hmsym", "16qam"][_bits(data, 8, 2)],
        sdc_mapping="4qam" if _bits(data, 10, 1) else "16qam",
    )
    return Fac(_bits(data, 1, 2) % 3, channel, _bits(data, 44, 2), _bits(data, 20, 24))


@dataclass(frozen=True)
class Multiplex:
    protection_a: int
    protection_b: int
    hierarchical_protection: int | None  # with one, stream 0 is the hierarchical part
    lengths: tuple[tuple[int, int], ...]  # by stream: the bytes of parts A and B


@dataclass(frozen=True)
class Content:
    """Describes what one stream of the multiplex carries."""

    kind: str  # an audio coding, "packets" or "data"
    packet_bytes: int = 0
    text_bytes: int = 0
    audio: bytes = b""  # the audio information entity, after its two identifiers

    @property
    def sbr(self) -> bool:
        return bool(_bits(self.audio, 2, 1))

    @property
    def audio_mode(self) -> int:
        """This is 0 for mono, 1 for parametric stereo and 2 for stereo."""
        return _bits(self.audio, 3, 2)

    @property
    def rate_index(self) -> int:
        return _bits(self.audio, 5, 3)

    def without_text(self, frame: bytes) -> bytes:
        return frame[: max(len(frame) - self.text_bytes, 0)]


@dataclass
class Sdc:
    """Holds what an SDC block says, by short ID of the service or by stream."""

    multiplex: Multiplex | None = None
    labels: dict[int, str] = field(default_factory=dict)
    streams: dict[int, int] = field(default_factory=dict)
    audio_streams: dict[int, int] = field(default_factory=dict)
    contents: dict[int, Content] = field(default_factory=dict)


def checked_sdc(bits: NDArray[Any]) -> bytes | None:
    """Returns a block's data, or None if its CRC fails.

    That covers the index, widened to a byte.
    """
    block = np.packbits(np.pad(bits, (4, 0))[: (len(bits) + 4) // 8 * 8]).tobytes()
    return block[1:-2] if ends_in_crc16(block) else None


def read_sdc(data: bytes, msc_mapping: str) -> Sdc:
    sdc, rest = Sdc(), data
    while rest and (length := rest[0] >> 1):
        entity, rest = rest[: 2 + length], rest[2 + length :]
        if len(entity) < 2 + length:
            raise InvalidSignalling("an entity is longer than its block")
        # With the version flag, a description is of the next configuration.
        if not entity[0] & 1 or entity[1] >> 4 == _LABEL:
            _take(sdc, entity[1] >> 4, entity[1] & 15, entity[2:], msc_mapping in HIERARCHICAL)
    return sdc


def _coding(audio: bytes) -> str:
    """Names the codec. Opus is no part of the standard, and Dream has signalled it in several ways:
    as AAC at a reserved rate, and by the code that now means xHE-AAC, without its configuration.
    """
    coding = AUDIO_CODINGS[audio[0] >> 6]
    if (coding == AAC and audio[0] & 7 == 7) or (coding == XHE_AAC and len(audio) == 2):
        return OPUS
    return coding


def _take(sdc: Sdc, kind: int, nibble: int, body: bytes, hierarchical: bool) -> None:
    upper, lower = divmod(nibble, 4)
    if kind == _MULTIPLEX:
        if len(body) % 3 or len(body) > 3 * MAX_STREAMS:
            raise InvalidSignalling(f"a multiplex is described in {len(body)} bytes")
        lengths = [
            (_bits(body, at, 12), _bits(body, at + 12, 12)) for at in range(0, 8 * len(body), 24)
        ]
        if hierarchical:
            lengths[0] = 0, lengths[0][1]
        sdc.multiplex = Multiplex(
            upper, lower, body[0] >> 6 if hierarchical else None, tuple(lengths)
        )
    elif kind == _LABEL:
        sdc.labels[upper] = plain_text(body.decode(errors="replace").rstrip("\0")).strip()
    elif kind in (_DATA, _AUDIO):
        in_packets = kind == _DATA and body[0] >> 7
        if len(body) < 2 and (in_packets or kind == _AUDIO):
            raise InvalidSignalling("a stream is described in one byte")
        sdc.streams.setdefault(upper, lower)
        if kind == _AUDIO:
            sdc.streams[upper] = sdc.audio_streams[upper] = lower
            sdc.contents[lower] = Content(_coding(body), text_bytes=4 * (body[1] >> 7), audio=body)
        else:
            sdc.contents[lower] = Content("packets", body[1] + 3) if in_packets else Content("data")
