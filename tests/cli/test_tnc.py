"""The KISS server with clients good and bad, and mlcm tnc in real time."""

import contextlib
import json
import os
import re
import select
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import virtual_radio
from mlcm import LinkReceiver, Tnc
from mlcm.devices.kiss_server import KissServer

pytestmark = pytest.mark.real_time


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def until(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def read(descriptor, count):
    found = b""
    while len(found) < count and select.select([descriptor], [], [], 20)[0]:
        more = os.read(descriptor, count - len(found))
        assert more
        found += more
    return found


class Served:
    """Holds a TNC behind its server. The test takes the place of the radio."""

    def __init__(self, stack):
        self.keying, self._stack, self._now = [], stack, 0
        self.tnc = Tnc(set_keying=lambda *times: self.keying.append(times))
        self.server = KissServer(self.tnc, ("127.0.0.1", 0), Path("tty"), lambda: None)
        stack.callback(self.server.close)
        self.server.start()

    def connect(self):
        return self._stack.enter_context(socket.create_connection(("127.0.0.1", self.server.port)))

    def transmission(self):
        until(lambda: self.tnc.stats(0)["bytes_waiting"])
        while not len(samples := self.tnc.pull(self._now)):
            self.pass_time()
        self.pass_time()
        return [each.data for each in LinkReceiver("voice-2400").push(np.pad(samples, 999))]

    def pass_time(self):
        self._now += 100
        self.tnc.push(np.zeros(9000), self._now)


@pytest.fixture
def served():
    with contextlib.ExitStack() as stack:
        yield Served(stack)


def test_settings_are_each_clients_own_and_ackmode_is_answered_once_it_is_sent(served):
    slow, other = served.connect(), served.connect()
    # It sets the delay and the tail, and sends what must be ignored: hardware, exit, 0F and port 1.
    slow.sendall(bytes.fromhex("c00150c0 c00407c0 c00641c0 c0ffc0 c00f01c0 c01041c0 c000c0"))
    slow.sendall(b"\xc0\x0c\xdb\xdc\x02one\xc0")
    until(lambda: served.tnc.stats(0)["bytes_waiting"])
    assert not select.select([slow], [], [], 0.05)[0]
    assert served.transmission() == [b"one"] and served.server.frames_refused == 1
    assert read(slow.fileno(), 6) == b"\xc0\x0c\xdb\xdc\x02\xc0"
    other.sendall(b"\xc0\0two\xc0")
    other.close()
    assert served.transmission() == [b"two"] and served.keying == [(0.8, 0.07), (0, 0)]


def test_a_client_that_sends_rubbish_floods_or_stalls_costs_only_itself(served, rng):
    good, rubbish, flooder, _stalled, browser = (served.connect() for _ in range(5))
    browser.sendall(b"POST / HTTP/1.1\r\n\r\n\xc0\0from a web page\xc0")
    assert browser.recv(1) == b""
    rubbish.sendall(b"\xc0\0" + rng.bytes(60000).replace(b"\xc0", b"") + b"\xc0\xc0\x01\xff\xc0")
    flooder.setblocking(False)
    with contextlib.suppress(BlockingIOError):
        while True:
            flooder.send((b"\xc0\0" + bytes(98) + b"\xc0") * 600)
    until(lambda: served.server.frames_refused == 1 and served.tnc.stats(0)["bytes_waiting"] > 8000)
    waiting = served.tnc.stats(0)["bytes_waiting"]
    good.sendall(b"\xc0\0mine\xc0")
    until(lambda: served.tnc.stats(0)["bytes_waiting"] % 130)
    assert b"mine" in served.transmission() and served.keying == [(0, 0)]
    assert waiting < 20000 and not served.tnc.stats(0)["packets_dropped"]
    for number in range(5000):
        served.server.deliver(packet := b"%4000d" % number)
        assert read(good.fileno(), 4003) == b"\xc0\0" + packet + b"\xc0"


def test_the_terminal_is_raw_holds_nothing_while_it_is_closed_and_can_be_opened_again(served):
    every_byte = bytes(range(256)).replace(b"\xc0", b"").replace(b"\xdb", b"")
    for _ in range(2):
        served.server.deliver(b"before anyone listens")
        terminal = os.open("tty", os.O_RDWR | os.O_NOCTTY)
        os.write(terminal, frame := b"\xc0\0" + every_byte + b"\xc0")
        assert served.transmission() == [every_byte]
        served.server.deliver(every_byte)
        assert read(terminal, len(frame)) == frame
        os.close(terminal)
        until(lambda: not served.server.clients)


def test_the_link_of_a_running_tnc_is_not_taken_but_that_of_a_killed_one_is(served):
    with pytest.raises(ValueError, match="another program serves tty"):
        KissServer(Tnc(), None, Path("tty"), lambda: None)
    for target in (Path("tty").readlink(), "/dev/pts/999999"):
        Path("old").symlink_to(target)
        os.utime("old", (0, 0), follow_symlinks=False)
        KissServer(Tnc(), None, Path("old"), lambda: None).close()
        assert not os.path.lexists("old")


def test_a_frame_that_is_refused_shows_in_the_log_and_the_summary(pulseaudio):
    with program([sys.executable, "-m", "mlcm", "tnc", "--port=0", "--sound=near"]) as tnc:
        [port] = re.findall(rb"port (\d+)", tnc.stderr.readline())
        with socket.create_connection(("127.0.0.1", int(port))) as client:
            client.sendall(b"\xc0\0" + bytes(5000) + b"\xc0")
        assert any(b"1 KISS frame refused" in line for line in tnc.stderr)
        tnc.terminate()
        assert b"1 KISS frame refused: too long" in tnc.communicate()[0]


def test_frames_that_wait_at_ctrl_c_are_still_sent(pulseaudio):
    words = "-m mlcm tnc --port=0 --sound=near --bit-rate=7000 --json"
    with program([sys.executable, *words.split()]) as tnc:
        [port] = re.findall(rb"port (\d+)", tnc.stderr.readline())
        with socket.create_connection(("127.0.0.1", int(port))) as client:
            # The second frame is to wait for over two seconds, and the first is acknowledged.
            client.sendall(b"\xc0\2\xff\xc0\3\xfa\xc0\x0cOKfirst\xc0")
            assert read(client.fileno(), 5) == b"\xc0\x0cOK\xc0"
            client.sendall(b"\xc0\0second\xc0")
            time.sleep(0.5)
        tnc.terminate()
        counts = json.loads(tnc.communicate()[0])
        assert (tnc.returncode, counts["packets_sent"], counts["transmissions"]) == (0, 2, 2)


@contextlib.contextmanager
def program(words, **settings):
    pipe = subprocess.PIPE
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, stderr=pipe, **settings) as running:
        try:
            yield running
        finally:
            running.kill()


def test_direwolfs_kissutil_talks_both_ways_and_the_rig_is_keyed_only_meanwhile(pulseaudio, rig):
    if not shutil.which("kissutil"):
        pytest.skip("it needs Debian's direwolf")
    with contextlib.ExitStack() as stack:
        tncs, clients = [], []
        for options in (f"--sound near --ptt {rig.ptt}", "--sound far"):
            words = [sys.executable, *f"-m mlcm tnc --port 0 --json {options}".split()]
            tncs.append(stack.enter_context(program(words, text=True)))
        for tnc in tncs:
            [port] = re.findall(r"127.0.0.1 port (\d+)", tnc.stderr.readline())
            words = ["stdbuf", "-oL", "kissutil", "-h", "127.0.0.1", "-p", port]
            clients.append(stack.enter_context(program(words, text=True, bufsize=1)))
        time.sleep(1)  # kissutil drops what is typed before it has connected
        assert not rig.keyed
        for side, line in enumerate(["N0CALL>APRS:>there", "N0CALL-1>APRS,WIDE1-1:>and back"]):
            print(f"p 255\n{line}", file=clients[side].stdin)
            assert any(line in heard for heard in clients[1 - side].stdout)
        for tnc in tncs:
            tnc.terminate()
            counts = json.loads(tnc.communicate()[0])
            assert (tnc.returncode, counts["packets"], counts["packets_sent"]) == (0, 1, 1)
    on, off = rig.keyed
    assert 0.35 + 0.3 < off - on < 2


# Both TNCs and their clients run in one network namespace, and each is on a terminal.
ON_RADIOS = """
import os, subprocess, sys, time
usrp = "--usrp=type=soapy,driver=virtual,fifo=4000000,air={},hears={}"
radios = [usrp.format(*airs) for airs in ("ab", "ba")]
words = [sys.executable, *"-m mlcm tnc --freq 433M --modem-rate 100k".split()]
tncs = [subprocess.Popen([*words, radio, f"--pty=tty{n}"]) for n, radio in enumerate(radios)]
try:
    while not os.path.exists("tty0") or not os.path.exists("tty1"):
        assert [tnc.poll() for tnc in tncs] == [None, None]
        time.sleep(0.05)
    near, far = (open(f"tty{n}", "r+b", buffering=0) for n in (0, 1))
    os.set_blocking(far.fileno(), False)
    for _ in range(100):
        near.write(b"\\xc0\\0hello\\xc0")
        time.sleep(0.2)
        if heard := far.read(8):
            break
    print(heard)
finally:
    for tnc in tncs:
        tnc.terminate()
        tnc.wait()
"""


def test_it_works_on_an_sdr_and_removes_its_link():
    if reason := virtual_radio.missing():
        pytest.skip(reason)
    result = subprocess.run(virtual_radio.python("-c", ON_RADIOS), capture_output=True, text=True)
    assert r"b'\xc0\x00hello\xc0'" in result.stdout, result.stderr
    assert not os.path.lexists("tty0")
