"""Counts the CRCs within a stream. The multiplex has none of its own."""

from collections import Counter

from mlcm.systems.drm.signalling import Content, crc8, ends_in_crc16

CHECKS = ["packets", "audio_headers", "audio_frames"]
LONGEST_AUDIO_FRAME = 2**14


class StreamChecker:
    def __init__(self) -> None:
        self.counts = Counter({f"{name}_{end}": 0 for name in CHECKS for end in ("ok", "total")})
        self._since_border: bytes | None = None

    def interrupt(self) -> None:
        self._since_border = None

    def take(self, frame: bytes, content: Content | None) -> None:
        if content and content.kind == "packets":
            size = content.packet_bytes
            for start in range(0, len(frame) - size + 1, size):
                self._count("packets", ends_in_crc16(frame[start : start + size]))
        elif content and content.kind == "xHE-AAC" and len(frame) > 2 + content.text_bytes:
            self._take_audio(frame[: len(frame) - content.text_bytes])

    def _take_audio(self, frame: bytes) -> None:
        """Checks an audio super frame: two bytes of header, frames that run on from before, and
        their borders.
        """
        borders = frame[0] >> 4
        if not self._count(
            "audio_headers", crc8(frame[:1]) == frame[1] and len(frame) > 2 * borders + 2
        ):
            self.interrupt()
            return
        payload, directory = frame[2 : len(frame) - 2 * borders], frame[len(frame) - 2 * borders :]
        before = self._since_border or b""
        joined, start = before + payload, None if self._since_border is None else 0
        for at in reversed(range(0, len(directory), 2)):
            offset = int.from_bytes(directory[at : at + 2], "big") >> 4
            border = len(before) + (offset - 0x1000 if offset >= 0xFFE else offset)
            if start is not None:
                self._count("audio_frames", ends_in_crc16(joined[start:border]))
            start = border if border >= 0 else None
        known = start is not None and len(joined) < LONGEST_AUDIO_FRAME
        self._since_border = joined[start:] if known else None

    def _count(self, name: str, ok: bool) -> bool:
        self.counts[f"{name}_ok"] += ok
        self.counts[f"{name}_total"] += 1
        return ok
