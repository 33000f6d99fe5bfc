"""Reads and writes network packets in tcpdump's file format, pcap."""

import struct
from collections.abc import Iterator

ETHERNET, RAW_IP, LINUX_COOKED = 1, 101, 113
IP_PROTOCOLS = {4: 0x0800, 6: 0x86DD}  # by version
LONGEST_RECORD = 2**18

_MAGIC, _MAGIC_OF_NANOSECONDS, _FILE_BYTES, _RECORD_BYTES = 0xA1B2C3D4, 0xA1B23C4D, 24, 16

# Each of these links has a header of this length, which ends with the protocol.
_LINK_BYTES = {ETHERNET: 14, LINUX_COOKED: 16, RAW_IP: 0}

FILE_HEADER = struct.pack("<IHHiIII", _MAGIC, 2, 4, 0, 0, LONGEST_RECORD, ETHERNET)


def record(seconds: float, destination: bytes, protocol: int, data: bytes) -> bytes:
    """Returns a packet as an Ethernet frame, to be written after `FILE_HEADER`."""
    frame = destination.rjust(6, b"\0") + bytes(6) + protocol.to_bytes(2, "big") + data
    time = divmod(round(seconds * 1e6), 10**6)
    return struct.pack("<IIII", *time, len(frame), len(frame)) + frame


class PcapReader:
    """Takes a capture's bytes as they come. It skips packets that were not captured whole."""

    def __init__(self) -> None:
        self.bytes_skipped = 0
        self._held, self._order, self._link_bytes = bytearray(), "", 0

    def push(self, data: bytes, last: bool = False) -> Iterator[tuple[int, bytes]]:
        """Yields the protocol of each packet, as Ethernet numbers it, and its bytes."""
        held = self._held
        held += data
        if not self._order and (last or len(held) >= _FILE_BYTES):
            self._read_file_header()
        while self._order and len(held) >= _RECORD_BYTES:
            kept, length = struct.unpack_from(f"{self._order}II", held, 8)
            if kept > LONGEST_RECORD:
                raise ValueError(f"it is damaged: a packet is said to have {kept} bytes")
            if len(held) < _RECORD_BYTES + kept:
                break
            frame, at = bytes(held[_RECORD_BYTES : _RECORD_BYTES + kept]), self._link_bytes
            del held[: _RECORD_BYTES + kept]
            if kept < length or kept <= at or not (at or frame[0] >> 4 in IP_PROTOCOLS):
                self.bytes_skipped += length
            elif at:
                yield int.from_bytes(frame[at - 2 : at], "big"), frame[at:]
            else:
                yield IP_PROTOCOLS[frame[0] >> 4], frame
        self.bytes_skipped += len(held) * last

    def _read_file_header(self) -> None:
        header = bytes(self._held[:_FILE_BYTES])
        for order in "<>" * (len(header) == _FILE_BYTES):
            magic, link = struct.unpack(f"{order}I16xI", header)
            if magic not in (_MAGIC, _MAGIC_OF_NANOSECONDS):
                continue
            if link not in _LINK_BYTES:
                raise ValueError(f"its link type is {link}. Capture on Ethernet or a TUN device.")
            self._order, self._link_bytes = order, _LINK_BYTES[link]
            del self._held[:_FILE_BYTES]
            return
        raise ValueError("it is no pcap file. If it is pcapng, editcap -F pcap converts it.")
