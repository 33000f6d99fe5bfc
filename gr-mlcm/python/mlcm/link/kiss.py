"""KISS, in which a program and a TNC exchange frames."""

from collections.abc import Iterator
from dataclasses import replace

from mlcm.link.tnc import Access

FEND, FESC = b"\xc0", b"\xdb"
ESCAPED_FEND, ESCAPED_FESC = FESC + b"\xdc", FESC + b"\xdd"

DATA, TX_DELAY, PERSISTENCE, SLOT, TX_TAIL, FULL_DUPLEX, ACKMODE = 0, 1, 2, 3, 4, 5, 12
TAG_BYTES = 2

# The bits of the first byte above these are the port.
COMMAND_BITS = 0x0F

MOST_DATA_BYTES = 4096
_MOST_BYTES = 1 + TAG_BYTES + MOST_DATA_BYTES


def framed(command: int, data: bytes) -> bytes:
    escaped = (bytes([command]) + data).replace(FESC, ESCAPED_FESC).replace(FEND, ESCAPED_FEND)
    return FEND + escaped + FEND


def with_setting(access: Access, command: int, value: int) -> Access:
    """Returns what a command makes of the settings. Times come in steps of 10 ms."""
    changes = {
        TX_DELAY: replace(access, delay=value / 100),
        PERSISTENCE: replace(access, persistence=value),
        SLOT: replace(access, slot=value / 100),
        TX_TAIL: replace(access, tail=value / 100),
        FULL_DUPLEX: replace(access, full_duplex=bool(value)),
    }
    return changes.get(command, access)


class Deframer:
    """Finds the frames in a stream of bytes. `refused` counts those too long or wrongly escaped."""

    def __init__(self) -> None:
        self.refused = 0
        self._begun: bytes | None = None  # what comes before the first FEND is no frame

    def push(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        """Yields each frame's first byte, which has the port and the command, and the rest."""
        *ends, rest = data.split(FEND)
        for end in ends:
            begun, self._begun = self._begun, b""
            if begun is None or not (raw := begun + end):
                continue
            frame = raw.replace(ESCAPED_FEND, FEND).replace(ESCAPED_FESC, FESC)
            escapes = raw.count(ESCAPED_FEND) + raw.count(ESCAPED_FESC)
            if raw.count(FESC) == escapes and len(frame) <= _MOST_BYTES - TAG_BYTES * (
                frame[0] != ACKMODE
            ):
                yield frame[0], frame[1:]
            else:
                self.refused += 1
        if self._begun is not None:
            # A frame of this length is refused however it is escaped.
            self._begun = (self._begun + rest)[: 2 * _MOST_BYTES + 2]
