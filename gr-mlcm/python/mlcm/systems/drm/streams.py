"""Counts the CRCs within a stream, and reads its text. The multiplex has no CRC of its own."""

import functools
from collections import Counter

from mlcm.systems.drm.signalling import XHE_AAC, Content, ends_in_crc16
from mlcm.systems.drm.superframes import XheSplitter
from mlcm.systems.drm.text import TextReader

# A failure of one of these means that data was lost. Text is repeated, so it is counted apart.
CHECKS = ["packets", "audio_headers", "audio_frames"]
TEXT_CHECK = "text_segments"


class StreamChecker:
    def __init__(self) -> None:
        self.counts = Counter(
            {f"{name}_{end}": 0 for name in [*CHECKS, TEXT_CHECK] for end in ("ok", "total")}
        )
        self.text = TextReader(functools.partial(self._count, TEXT_CHECK))
        self._splitter = XheSplitter()

    def interrupt(self) -> None:
        self._splitter.interrupt()
        self.text.interrupt()

    def take(self, frame: bytes, content: Content | None) -> str | None:
        """Checks the stream's next frame, and returns the text message that it completes."""
        if not content:
            return None
        superframe = content.without_text(frame)
        if content.kind == "packets":
            size = content.packet_bytes
            for start in range(0, len(frame) - size + 1, size):
                self._count("packets", ends_in_crc16(frame[start : start + size]))
        elif content.kind == XHE_AAC and len(superframe) > 2:
            split = self._splitter.split(superframe)
            self._count("audio_headers", split is not None)
            for audio_frame in split[1] if split else ():
                self._count("audio_frames", audio_frame is not None)
        has_text = 0 < content.text_bytes <= len(frame)
        return self.text.take(frame[len(superframe) :]) if has_text else None

    def _count(self, name: str, ok: bool) -> None:
        self.counts[f"{name}_ok"] += ok
        self.counts[f"{name}_total"] += 1
