"""Whatever a client sends, the TNC stays able to transmit, and sends only whole KISS frames."""

import contextlib
import math
import socket

from hypothesis import given
from hypothesis import strategies as st

from mlcm import Tnc
from mlcm.devices.kiss_server import KissServer

SPECIAL = st.sampled_from([b"\xc0", b"\xdb", b"\xdc", b"\xdd", b"\xff", b"\xc0\x0c", b"\xc0\0"])
SETTINGS = st.builds(lambda *two: bytes([0xC0, *two, 0xC0]), st.integers(0, 7), st.integers(0, 255))
TNC = Tnc()


@given(st.lists(SPECIAL | SETTINGS | st.binary(min_size=1, max_size=30), min_size=1, max_size=30))
def test_any_bytes_from_a_client(pieces):
    TNC.reset(bytes)
    ours, theirs = socket.socketpair()
    with ours, contextlib.closing(KissServer(TNC, None, None, lambda: None)) as server:
        client = server._add(theirs.detach())
        for piece in pieces:
            if server.clients:
                ours.sendall(piece)
                server._read(client)
    frames = b"".join(pieces).split(b"\xc0")[:-1]
    plain = [each.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb") for each in frames]
    data = {each[1:] for each in plain if each[:1] == b"\0"}
    data |= {each[3:] for each in plain if each[:1] == b"\x0c"}
    while TNC.is_busy:
        assert 0 <= TNC.seconds_until_due(0) < math.inf
        assert TNC._queue.pop() in data
