"""Serves a TNC to KISS clients, over TCP and on a pseudo-terminal."""

import contextlib
import functools
import itertools
import os
import re
import select
import socket
import threading
import time
import tty
from collections.abc import Callable
from pathlib import Path

from mlcm.link import kiss
from mlcm.link.tnc import Tnc

MOST_CLIENTS = 16

# A client that does not read may have this many bytes waiting. It misses any further frames.
MOST_UNREAD_BYTES = 2**18

# Each round reads this much of a client and then rests, so that a flood cannot take the processor.
READ_BYTES, REST_SECONDS, IDLE_SECONDS = 4096, 0.005, 0.1

# A web page can make a browser send any bytes to this port, but only after such a line.
_HTTP_REQUEST = re.compile(rb"[A-Z]+ /")


class _Client:
    """Holds one connection. Its KISS settings apply to its own frames only."""

    def __init__(self, descriptor: int, number: int, tnc: Tnc) -> None:
        self.descriptor, self.number, self.access = descriptor, number, tnc.access
        self.deframer, self.is_new = kiss.Deframer(), True
        self._unread, self._lock, self._is_open = bytearray(), threading.Lock(), True
        os.set_blocking(descriptor, False)

    @property
    def has_unread(self) -> bool:
        return bool(self._unread)

    def write(self, frame: bytes = b"") -> None:
        """Sends what it can without waiting. Any thread may call it."""
        with self._lock, contextlib.suppress(OSError):
            if self._is_open and len(self._unread) < MOST_UNREAD_BYTES:
                self._unread += frame
            if self._unread:
                del self._unread[: os.write(self.descriptor, self._unread)]

    def close(self) -> None:
        with self._lock:
            self._is_open = False
            self._unread.clear()
            os.close(self.descriptor)


class KissServer:
    """Listens at `address` if there is one, and behind a symbolic link at `pty` if there is one.

    A client whose frames wait is not read, so none is lost. `wake` is called when one is queued.
    """

    def __init__(
        self,
        tnc: Tnc,
        address: tuple[str, int] | None,
        pty: Path | None,
        wake: Callable[[], None],
    ) -> None:
        self._tnc, self._wake = tnc, wake
        self._clients: dict[int, _Client] = {}  # it is replaced and not changed, for other threads
        self._numbers, self.frames_refused = itertools.count(), 0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        with contextlib.ExitStack() as stack:
            self._listener = stack.enter_context(_listening(address)) if address else None
            self._terminal = _linked_terminal(pty, stack) if pty else None
            self._opened = stack.pop_all()
        self._on_terminal: _Client | None = None

    @property
    def port(self) -> int | None:
        return self._listener.getsockname()[1] if self._listener else None

    @property
    def clients(self) -> int:
        return len(self._clients)

    def start(self) -> None:
        """Begins to serve, unless it does already."""
        if not self._thread.ident:
            self._thread.start()

    def deliver(self, packet: bytes) -> None:
        """Gives a packet that was heard to every client. Any thread may call it."""
        frame = kiss.framed(kiss.DATA, packet)
        for client in self._clients.values():
            client.write(frame)

    def close(self) -> None:
        self._stopping.set()
        if self._thread.ident:
            self._thread.join()
        for client in self._clients.values():
            self._drop(client)
        self._opened.close()

    def _serve(self) -> None:
        while not self._stopping.is_set():
            self._watch_terminal()
            poll, timeout = select.poll(), IDLE_SECONDS
            if self._listener:
                poll.register(self._listener, select.POLLIN)
            for client in self._clients.values():
                if self._tnc.has_room(client.number):
                    poll.register(client.descriptor, select.POLLIN)
                else:
                    timeout = 4 * REST_SECONDS
                if client.has_unread:
                    client.write()
                    timeout = 4 * REST_SECONDS
            for descriptor, _ in poll.poll(1000 * timeout):
                if descriptor in self._clients:
                    self._read(self._clients[descriptor])
                else:
                    self._accept()
            time.sleep(REST_SECONDS)

    def _accept(self) -> None:
        assert self._listener
        with contextlib.suppress(OSError), self._listener.accept()[0] as connection:
            if len(self._clients) < MOST_CLIENTS:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
                self._add(connection.detach())

    def _watch_terminal(self) -> None:
        """The terminal is a client only while a program has it open, or it would hoard frames."""
        if self._terminal is not None and not self._on_terminal:
            (poll := select.poll()).register(self._terminal, select.POLLIN)
            if poll.poll(0) != [(self._terminal, select.POLLHUP)]:
                self._on_terminal = self._add(os.dup(self._terminal))

    def _add(self, descriptor: int) -> _Client:
        client = _Client(descriptor, next(self._numbers), self._tnc)
        self._clients = self._clients | {descriptor: client}
        return client

    def _drop(self, client: _Client) -> None:
        self._clients = {key: each for key, each in self._clients.items() if each is not client}
        if client is self._on_terminal:
            self._on_terminal = None
        client.close()

    def _read(self, client: _Client) -> None:
        try:
            data = os.read(client.descriptor, READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data or (client.is_new and _HTTP_REQUEST.match(data)):
            self._drop(client)
            return
        client.is_new, refused = False, client.deframer.refused
        for command, content in client.deframer.push(data):
            self._obey(client, command, content)
        self.frames_refused += client.deframer.refused - refused
        self._wake()

    def _obey(self, client: _Client, command: int, content: bytes) -> None:
        when_sent = None
        if command == kiss.ACKMODE:
            receipt, content = (
                kiss.framed(command, content[: kiss.TAG_BYTES]),
                content[kiss.TAG_BYTES :],
            )
            when_sent = functools.partial(client.write, receipt)
        if 0 < len(content) <= self._tnc.most_packet_bytes and command in (kiss.DATA, kiss.ACKMODE):
            self._tnc.put(content, time.monotonic(), client.number, client.access, when_sent)
        elif content and command & kiss.COMMAND_BITS in (kiss.DATA, kiss.ACKMODE):
            self.frames_refused += 1  # it is too long, or for another port
        elif len(content) == 1 and command <= kiss.FULL_DUPLEX:
            client.access = kiss.with_setting(client.access, command, content[0])


def _listening(address: tuple[str, int]) -> socket.socket:
    family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
    try:
        listener = socket.create_server(address, family=family)
    except OSError as error:
        reason = (error.strerror or "").partition(" (")[0]
        raise OSError(f"cannot listen on {address[0]} port {address[1]}: {reason}") from None
    listener.setblocking(False)
    return listener


def _linked_terminal(link: Path, stack: contextlib.ExitStack) -> int:
    if link.is_symlink() and link.readlink().is_relative_to("/dev/pts"):
        # A TNC that was killed leaves its link behind, which may lead to a newer terminal by now.
        if link.exists() and link.stat().st_ctime <= link.lstat().st_mtime:
            raise ValueError(f"another program serves {link}. Choose another --pty.")
        link.unlink()
    master, terminal = os.openpty()
    stack.callback(os.close, master)
    try:
        tty.setraw(terminal)
        if os.path.lexists(link):
            raise ValueError(f"{link} exists, and is no link to a terminal. Choose another --pty.")
        link.symlink_to(os.ttyname(terminal))
    except OSError as error:
        raise OSError(f"cannot make the link {link}: {error.strerror}") from None
    finally:
        os.close(terminal)
    stack.callback(link.unlink, missing_ok=True)
    return master
