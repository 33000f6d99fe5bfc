"""Keys a voice radio, as a program of its own that `ptt.Ptt` starts. None of it has met a radio.

A rig stays keyed if whoever keyed it dies. This program outlives the modem however that ends, and
then unkeys. It imports only the standard library, so that it starts at once.

Each line of its input is a number: key for at most that many seconds, or with 0 unkey. It answers
each, and its own start, with an empty line or with what went wrong.
"""

import contextlib
import fcntl
import os
import re
import select
import signal
import socket
import struct
import sys
import termios
import time
from collections.abc import Callable

FORMS = "vox, rigctld[:HOST[:PORT]], serial:DEVICE[:rts,-dtr] or cm108:DEVICE[:GPIO]"

RIGCTLD_PORT, RIGCTLD_SECONDS = 4532, 2
USUAL_GPIO = 3

# Unkeying is tried this often, half a second apart. If that fails, it begins again after a rest.
LAST_TRIES, REST_SECONDS = 5, 2

# After a signal to stop, the radio is keyed for no longer than this. systemd kills all after 90 s.
STOPPING_SECONDS = 60

Line = Callable[[bool], None]


def line_for(spec: str) -> Line:
    """Opens what `spec` names, and returns a function that keys or unkeys it."""
    if found := re.fullmatch(r"(?i)rigctld(?::([^:]*)(?::(\d{1,5}))?)?", spec):
        return _Rigctld((found[1] or "127.0.0.1", int(found[2] or RIGCTLD_PORT)))
    if found := re.fullmatch(r"(?i)serial:(.+?)(?::(-?(?:rts|dtr)(?:,-?(?:rts|dtr))?))?", spec):
        return _serial(found[1], (found[2] or "rts").lower().split(","))
    if found := re.fullmatch(r"(?i)cm108:(.+?)(?::([1-8]))?", spec):
        return _cm108(found[1], int(found[2] or USUAL_GPIO))
    raise ValueError(f"it must be {FORMS}")


class _Rigctld:
    """Talks to Hamlib's daemon, and connects again if that has been restarted."""

    def __init__(self, address: tuple[str, int]) -> None:
        self._address = address
        self._socket = socket.create_connection(address, RIGCTLD_SECONDS)

    def __call__(self, keyed: bool) -> None:
        try:
            answer = self._ask(keyed)
        except OSError:
            self._socket.close()
            self._socket = socket.create_connection(self._address, RIGCTLD_SECONDS)
            answer = self._ask(keyed)
        if answer != b"RPRT 0":
            raise OSError(f"rigctld answers {answer[:40]!r}; check its option --ptt-type")

    def _ask(self, keyed: bool) -> bytes:
        self._socket.sendall(b"T %d\n" % keyed)
        with self._socket.makefile("rb") as answers:
            if not (answer := answers.readline(100)):
                raise OSError("rigctld has closed the connection")
        return answer.strip()


def _serial(path: str, names: list[str]) -> Line:
    port = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    if not os.isatty(port):
        raise OSError("it is no serial port")
    # Closing a port drops its lines, which would key one that is inverted.
    if any(name.startswith("-") for name in names):
        settings = termios.tcgetattr(port)
        settings[2] &= ~termios.HUPCL
        termios.tcsetattr(port, termios.TCSANOW, settings)

    def key(keyed: bool) -> None:
        for name in names:
            request = termios.TIOCMBIS if keyed != name.startswith("-") else termios.TIOCMBIC
            line = termios.TIOCM_RTS if name.endswith("rts") else termios.TIOCM_DTR
            fcntl.ioctl(port, request, struct.pack("i", line))

    return key


def _cm108(path: str, gpio: int) -> Line:
    if os.path.isfile(path):  # noqa: PTH113
        raise OSError("it is a file, and no device such as /dev/hidraw0")
    device, mask = os.open(path, os.O_WRONLY | os.O_NONBLOCK), 1 << gpio - 1

    def key(keyed: bool) -> None:
        os.write(device, bytes([0, 0, mask * keyed, mask, 0]))

    return key


def _answer(error: Exception | None = None) -> None:
    text = getattr(error, "strerror", None) or error or ""
    with contextlib.suppress(OSError):
        os.write(1, f"{text}\n".encode())


def _warn(text: bytes) -> None:
    with contextlib.suppress(OSError):
        os.write(2, b"mlcm: %s\n" % text)


def _unkey(line: Line) -> bool:
    for _ in range(LAST_TRIES):
        with contextlib.suppress(OSError):
            line(False)
            return True
        time.sleep(0.5)
    _warn(b"THE TRANSMITTER MAY STILL BE KEYED")
    return False


def _serve(line: Line, stopped_at: list[float]) -> None:
    limit, is_keyed = 0.0, False  # without a limit, the radio is known to be unkeyed
    try:
        while True:
            if not select.select([0], [], [], limit or None)[0]:
                limit, is_keyed = 0 if _unkey(line) else REST_SECONDS, False
                if not limit:
                    _warn(b"the watchdog has unkeyed the transmitter")
            elif order := os.read(0, 100):
                limit = float(order)
                try:
                    if limit and stopped_at and time.monotonic() > stopped_at[0] + STOPPING_SECONDS:
                        raise OSError("the transmission has outlasted the order to stop")
                    if not (is_keyed and limit):
                        line(bool(limit))
                    is_keyed = bool(limit)
                    _answer()
                except OSError as error:
                    # Nobody knows its state, so the watchdog sees to it.
                    limit, is_keyed = 0.001, False
                    _answer(error)
            else:
                return
    finally:
        if limit:
            _unkey(line)


def main(spec: str) -> None:
    # A service is stopped by a signal to all of its processes. This one waits for the modem's end.
    stopped_at: list[float] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stopped_at.append(time.monotonic()))
    try:
        line = line_for(spec)
        line(False)
    except (OSError, ValueError, OverflowError) as error:
        _answer(error)
    else:
        _answer()
        _serve(line, stopped_at)


if __name__ == "__main__":
    main(sys.argv[1])
