"""Sends rows of bytes to a UDP address."""

import re
import socket
from typing import Any
from urllib.parse import urlsplit

from numpy.typing import NDArray

# With the headers of IPv6 and UDP, this fits an Ethernet frame.
MOST_BYTES = 1452


def is_address(text: str) -> bool:
    return bool(re.match(r"(?i)udp:", text))


class UdpWriter:
    """Takes an address such as udp://127.0.0.1:1234. Nobody need be listening there."""

    def __init__(self, address: str) -> None:
        self.path, self.items = address, 0
        try:
            parts = urlsplit(address)
            host, port = parts.hostname, parts.port
        except ValueError:
            host = port = None
        if not (host and port) or parts.path.strip("/") or parts.query:
            raise ValueError(f"write an address as udp://127.0.0.1:1234, not as {address}")
        try:
            family, kind, _, _, target = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
            self._socket, self._target = socket.socket(family, kind), target
        except OSError as error:
            raise OSError(error.errno, error.strerror, address) from None

    def write(self, rows: NDArray[Any]) -> None:
        """Puts as many whole rows into each datagram as fit."""
        at_once = MOST_BYTES // rows.shape[1]
        try:
            for first in range(0, len(rows), at_once):
                self._socket.sendto(rows[first : first + at_once].tobytes(), self._target)
        except OSError as error:
            raise OSError(error.errno, error.strerror, self.path) from None
        self.items += len(rows)

    def close(self) -> None:
        self._socket.close()
