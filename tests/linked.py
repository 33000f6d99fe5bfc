"""Two `mlcm link` processes on virtual radios, each in a network namespace of its own.

The tests and the benchmark use it.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import virtual_radio
from mlcm.devices.tun import CLONE

RATE = 500e3
ADDRESSES = ["10.64.0.1", "10.64.0.2"]
FREQUENCIES = ["905M", "925M"]

# The radios run at twice the modem's rate, so half of their noise falls within it.
NOISE_DB_AT_0_DB = 20 * np.log10(0.2) + 10 * np.log10(2)


def missing() -> str | None:
    if not os.access(CLONE, os.R_OK | os.W_OK):
        return f"a link needs {CLONE}"
    if not all(map(shutil.which, ["ip", "nsenter", "ping"])):
        return "a link's test needs the commands ip, nsenter and ping"
    return virtual_radio.missing()


def resident_mb(process: int, with_files: bool = True) -> float:
    """Those files are the libraries, and the virtual radio's air."""
    resident, shared = map(int, Path(f"/proc/{process}/statm").read_text().split()[1:3])
    return (resident - shared * (not with_files)) * os.sysconf("SC_PAGE_SIZE") / 1e6


class End:
    """Holds a namespace with the device mlcm0, in which the link can be started and stopped."""

    def __init__(self, side: int, folder: Path, snr_db: float, **radio: object) -> None:
        self.address, self._side, self._folder = ADDRESSES[side], side, folder
        self._radio = {
            "air": folder / f"air{side}",
            "hears": folder / f"air{1 - side}",
            "noise": f"{NOISE_DB_AT_0_DB - snr_db:.2f}",
            "ppm": 3 * side,
            "fifo": 262144,
        } | radio
        self._link: subprocess.Popen[str] | None = None
        self.key = folder / f"link{side}.key"
        self.key.write_bytes(bytes(32))
        script = (
            f"ip tuntap add dev mlcm0 mode tun && ip addr add {self.address}/24 dev mlcm0 && "
            "ip link set mlcm0 up && echo ready && exec cat"
        )
        self._holder = subprocess.Popen(
            ["unshare", "-rn", "sh", "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        assert self._holder.stdout and self._holder.stdout.readline() == b"ready\n"

    def inside(self, *command: object) -> list[str]:
        enter = ["nsenter", "-t", str(self._holder.pid), "-U", "-n", "--preserve-credentials"]
        return [*enter, *map(str, command)]

    def start(self, *options: str, rate: float = RATE, loss: float = 0, on: str = "") -> None:
        """Starts the link. A share `loss` of the frames that it hears fails, at random.

        It may be `on` "one frequency", on the real driver of a "hackrf", or on "sound".
        """
        radio = [
            f"--soapy={virtual_radio.soapy_device(**self._radio)}"
            if "model" in self._radio
            else f"--usrp={virtual_radio.device(**self._radio)}",
            f"--modem-rate={rate}",
        ]
        sides = f"--tx-freq={FREQUENCIES[self._side]}", f"--rx-freq={FREQUENCIES[1 - self._side]}"
        device = {
            "": [*radio, *sides],
            "one frequency": [*radio, "--freq=915M"],
            "hackrf": ["--soapy=driver=hackrf", f"--modem-rate={rate}", "--freq=915M"],
            "sound": [f"--sound={['near', 'far'][self._side]}"],
        }[on]
        attached = {"hackrf": self._radio | {"fifo": 1e9}} if on == "hackrf" else {}
        words = [
            *(["-c", _LOSSY.format(seed=self._side, loss=loss)] if loss else ["-m", "mlcm"]),
            *["link", "--tun=mlcm0", f"--key={self.key}", "--json", *options, *device],
        ]
        with self.log.open("w") as log:
            # The namespace is there already.
            command = self.inside(*virtual_radio.python(*words, **attached)[2:])
            self._link = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)

    @property
    def log(self) -> Path:
        return self._folder / f"link{self._side}.log"

    @property
    def process_id(self) -> int:
        assert self._link
        return self._link.pid

    def stop(self) -> dict:
        """Ends the link as Ctrl-C does, and returns its counts with its exit status."""
        link, self._link = self._link, None
        assert link
        link.terminate()
        return json.loads(link.communicate()[0]) | {"status": link.returncode}

    def close(self) -> None:
        for program in filter(None, [self._link, self._holder]):
            program.kill()
            program.communicate()

    def pings(self, other: "End", count: int, size: int = 56, patience: float = 1) -> list[float]:
        """Returns the round trips that came back, in milliseconds."""
        options = ["-n", "-c", count, "-s", size, "-i", 0.2, "-W", patience]
        command = self.inside("ping", *options, other.address)
        words = subprocess.run(command, capture_output=True, text=True).stdout.split()
        return [float(word[5:]) for word in words if word.startswith("time=")]

    def wait_for(self, other: "End", seconds: float = 30, patience: float = 1) -> None:
        deadline = time.monotonic() + seconds
        while not self.pings(other, 1, patience=patience):
            assert time.monotonic() < deadline, self.log.read_text() + other.log.read_text()
            time.sleep(0.1)

    def copy(self, other: "End", content: bytes) -> tuple[bytes, float]:
        """Sends bytes by TCP. Returns what the other end got, and the seconds that it took."""
        python = [sys.executable, "-c"]
        with subprocess.Popen(other.inside(*python, _SERVER), stdout=subprocess.PIPE) as server:
            assert server.stdout and server.stdout.readline() == b"listening\n"
            with subprocess.Popen(
                self.inside(*python, _CLIENT, other.address), stdin=subprocess.PIPE
            ) as client:
                assert client.stdin
                client.stdin.write(content)
                client.stdin.close()
                seconds, _, received = server.stdout.read().partition(b"\n")
        return received, float(seconds)


_LOSSY = """
import random, sys
from mlcm.cli.main import main
from mlcm.link import layers
unpack, draw = layers.unpack_first, random.Random({seed}).random
layers.unpack_first = lambda *frame: None if draw() < {loss} else unpack(*frame)
sys.exit(main(sys.argv[1:]))
"""

_SERVER = """
import socket, sys, time
server = socket.create_server(("", 5001))
server.settimeout(60)
print("listening", flush=True)
connection, began = server.accept()[0], time.monotonic()
connection.settimeout(60)
content = connection.makefile("rb").read()
sys.stdout.buffer.write(b"%f\\n" % (time.monotonic() - began) + content)
"""

_CLIENT = """
import socket, sys
content = sys.stdin.buffer.read()
socket.create_connection((sys.argv[1], 5001), 60).sendall(content)
"""
