"""Cuts audio super frames, which last 400 ms, into the frames of their codec.

A frame that cannot be cut out, or that fails a CRC which is ours to check, is given as None.
"""

from mlcm.systems.drm.signalling import crc8, ends_in_crc16

# A frame of two channels has at most 1536 bytes. No library is given much more than that.
LONGEST_FRAME = 2048


def split_aac(superframe: bytes, count: int, part_a_bytes: int) -> list[bytes | None]:
    """Returns `count` AAC frames, each behind its CRC byte, as the decoders want them.

    A header of 12-bit borders comes first. Part A then has an equal share of each frame's first
    bytes, each followed by its CRC, and the rest of the frames come after those. With equal
    protection the shares are empty.
    """
    header = (12 * (count - 1) + 7) // 8
    payload = len(superframe) - header - count
    share = max(part_a_bytes - header - count, 0) // count
    digits = superframe[:header].hex()
    if payload < count * max(share, 1):
        return [None] * count
    borders = [0, *(int(digits[3 * i : 3 * i + 3], 16) for i in range(count - 1)), payload]
    rests = superframe[header + count * (share + 1) :]

    def frame(index: int) -> bytes | None:
        start, end = borders[index] - index * share, borders[index + 1] - (index + 1) * share
        if not 0 <= start <= end <= len(rests) or not 0 < share + end - start < LONGEST_FRAME:
            return None
        protected = superframe[header + index * (share + 1) :][: share + 1]
        return protected[-1:] + protected[:-1] + rests[start:end]

    return [frame(index) for index in range(count)]


class XheSplitter:
    """Cuts xHE-AAC, whose frames run on from one super frame into the next."""

    def __init__(self) -> None:
        self._since_border: bytes | None = None

    def interrupt(self) -> None:
        self._since_border = None

    def split(self, superframe: bytes) -> tuple[int, list[bytes | None]] | None:
        """Returns the frames that end here, after the number of others whose start was missed.

        Two bytes of header count the borders, and a directory of those is at the end. If the
        header fails its CRC, the result is None.
        """
        borders = superframe[0] >> 4 if superframe else 0
        end = len(superframe) - 2 * borders
        if end <= 2 or crc8(superframe[:1]) != superframe[1]:
            self.interrupt()
            return None
        before = self._since_border or b""
        joined, start = before + superframe[2:end], None if self._since_border is None else 0
        frames: list[bytes | None] = []
        for at in reversed(range(end, len(superframe), 2)):
            offset = int.from_bytes(superframe[at : at + 2], "big") >> 4
            border = len(before) + (offset - 0x1000 if offset >= 0xFFE else offset)
            if start is not None:
                frame = joined[start:border]
                frames.append(frame if ends_in_crc16(frame) else None)
            start = border if border >= 0 else None
        known = start is not None and len(joined) - start < LONGEST_FRAME
        self._since_border = joined[start:] if known else None
        return borders - len(frames), frames
