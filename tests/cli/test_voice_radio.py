"""A sound card as a device, and PTT: on PulseAudio, and on Hamlib's dummy rig."""

import fcntl
import gc
import os
import select
import signal
import struct
import subprocess
import sys
import termios
import time
from pathlib import Path

import numpy as np
import pytest

from mlcm.devices import ptt_lines
from mlcm.devices.ptt import Ptt
from mlcm.devices.sound_card import recorder
from mlcm.devices.voice_radio import VoiceTransmitter
from mlcm.flowgraph.voice_radio import sound_sink, sound_source
from support import command

pytestmark = pytest.mark.real_time


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def mlcm(line):
    words, pipe = [sys.executable, "-m", "mlcm", *line.split()], subprocess.PIPE
    return subprocess.Popen(words, stdout=pipe, stderr=pipe, text=True)


def test_a_file_crosses_from_one_sound_card_to_another_after_the_tone_for_vox(pulseaudio, rng):
    Path("in.bin").write_bytes(rng.bytes(300))
    with mlcm("rx --sound far --data out.bin --seconds 30") as receiver:
        assert "searching" in receiver.stderr.readline()
        assert command("tx --sound near --data in.bin --bit-rate 5000 --volume -6") == 0
        complaints = receiver.communicate()[1]
    assert receiver.returncode == 0, complaints
    assert Path("out.bin").read_bytes() == Path("in.bin").read_bytes()


def test_the_tone_has_the_peak_of_a_burst_and_lies_within_the_keying(pulseaudio, rig):
    card, heard, times = recorder("far"), [], []
    with mlcm(f"tone --sound near --seconds 1 --ptt {rig.ptt} --tx-delay 0.2") as tone:
        while tone.poll() is None:
            heard.append(card.read(480)[:, 0])
            times.append(time.monotonic())
    card.close()
    loud = np.flatnonzero(np.abs(heard).max(axis=1) > 0.1)
    assert len(loud) == pytest.approx(100, abs=3)
    assert np.median(np.abs(heard).max(axis=1)[loud]) == pytest.approx(0.7, abs=0.02)
    assert np.abs(np.fft.rfft(np.ravel(heard), 480000)).argmax() == 15000
    on, off = rig.keyed
    assert times[loud[0]] > on + 0.15 and 1.24 < off - on < 2.5


@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL", "SIGSTOP", "the card"])
def test_the_rig_is_unkeyed_however_the_transmission_ends(ending, pulseaudio, rig):
    with mlcm(f"tx --pattern --sound near --ptt {rig.ptt}") as sender:
        try:
            rig.wait_until(True)
            time.sleep(0.5)
            if ending == "the card":
                pulseaudio.kill()
            else:
                sender.send_signal(getattr(signal, ending))
            rig.wait_until(False, 5)
            if ending != "SIGSTOP":
                complaints = sender.communicate(timeout=10)[1]
                assert ("'near' has" in complaints) == (ending == "the card")
        finally:
            sender.kill()


def test_the_rig_is_unkeyed_if_the_keyer_is_killed(pulseaudio, rig):
    radio = VoiceTransmitter("near", "voice-2400", rig.ptt)
    radio.send(np.zeros(1500, np.complex64))
    rig.wait_until(True)
    radio._ptt._keyer.kill()
    with pytest.raises(OSError, match="its process has ended"):
        radio.finish()
    assert rig.ask("t") == "0"


def test_a_ptt_that_fails_at_the_end_ends_the_command_with_a_warning(pulseaudio):
    os.mkfifo("hid")
    reader = os.open("hid", os.O_RDONLY | os.O_NONBLOCK)
    with mlcm("tone --sound near --seconds 0.5 --ptt cm108:hid") as tone:
        try:
            while select.select([reader], [], [], 20)[0] and not os.read(reader, 5)[2]:
                pass
            os.close(reader)
            complaints = tone.communicate(timeout=15)[1]
        finally:
            tone.kill()
    assert tone.returncode == 2 and "PTT by cm108:hid" in complaints
    assert "MAY STILL BE KEYED" in complaints and "has unkeyed" not in complaints


def test_the_watchdog_tries_until_it_has_unkeyed(capfd):
    os.mkfifo("hid")
    reader = os.open("hid", os.O_RDONLY | os.O_NONBLOCK)
    (ptt := Ptt("cm108:hid")).key(0.1)
    os.read(reader, 99)
    os.close(reader)
    while "MAY STILL BE KEYED" not in capfd.readouterr().err:
        time.sleep(0.05)
    with Path("hid").open("rb", buffering=0) as device:
        assert select.select([device], [], [], 10)[0] and device.read(5) == bytes([0, 0, 0, 4, 0])
        ptt.unkey()


@pytest.mark.parametrize("block", [sound_sink, sound_source])
def test_a_block_that_is_dropped_closes_its_card(block, pulseaudio):
    counts = []
    for _ in range(3):
        block("near")
        gc.collect()
        counts.append(len([*Path("/proc/self/fd").iterdir()]))
    assert counts[2] <= counts[0]


def test_a_rig_that_was_left_keyed_is_unkeyed_at_the_start(rig):
    assert rig.ask("T 1") == "RPRT 0"
    Ptt(rig.ptt)
    assert rig.ask("t") == "0"


@pytest.mark.parametrize(("gpio", "mask"), [("", 4), (":1", 1), (":8", 128)])
def test_a_cm108_gets_its_five_bytes(gpio, mask):
    os.mkfifo("hid:raw")
    reader = os.open("hid:raw", os.O_RDONLY | os.O_NONBLOCK)
    ptt = Ptt(f"CM108:hid:raw{gpio}")
    ptt.key(9)
    ptt.key(9)
    del ptt
    reports = [[0, 0, level, mask, 0] for level in (0, mask, 0)]
    assert os.read(reader, 99) == bytes(np.ravel(reports).tolist())
    os.close(reader)


@pytest.mark.parametrize(
    ("lines", "keyed", "unkeyed"),
    [
        ("", "rts", ""),
        (":DTR", "dtr", ""),
        (":rts,dtr", "rts dtr", ""),
        (":rts,-dtr", "rts", "dtr"),
    ],
)
def test_a_serial_ports_lines_are_raised_and_dropped(lines, keyed, unkeyed, monkeypatch):
    """A pseudo-terminal has no such lines, so the call to the kernel is replaced."""
    master, port = os.openpty()
    raised = set()

    def ioctl(_, request, bits):
        line = {termios.TIOCM_RTS: "rts", termios.TIOCM_DTR: "dtr"}[struct.unpack("i", bits)[0]]
        {termios.TIOCMBIS: raised.add, termios.TIOCMBIC: raised.discard}[request](line)

    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    key = ptt_lines.line_for(f"serial:{os.ttyname(port)}{lines}")
    for state, expected in [(True, keyed), (False, unkeyed)]:
        key(state)
        assert raised == set(expected.split())
    os.close(master)
    os.close(port)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("tone --sound null --ptt cat", "it must be vox, rigctld"),
        ("tone --sound null --ptt serial:absent", "PTT by serial:absent: No such file"),
        ("tone --sound null --ptt serial:/dev/null", "no serial port"),
        ("tone --sound null --ptt cm108:notes", "no device such as"),
        ("tone --sound null --tx-delay 300", "tx_delay must be a number from 0 to 3"),
        ("tone --sound absent", "'absent' cannot be opened"),
        ("tx --pattern --sound null --waveform packet-64", "no voice waveform"),
        ("tx --pattern --sound null --freq 7M", "--freq is for a radio"),
        ("tx --pattern --output a.wav --ptt vox", "needs --sound"),
        ("tnc --sound null --waveform iboc", "needs bursts"),
        ("tnc --sound null --pty notes", "no link to a terminal"),
        ("tnc --sound null --pty absent/tty", "the link absent/tty: No such file"),
        ("tnc --sound null --port 70000", "--port must be"),
        ("tnc --sound null --callsign N0:CALL", "a call sign is"),
    ],
)
def test_a_wrong_option_is_refused(line, complaint, capsys):
    Path("notes").write_text("mine")
    assert command(line) == 2
    assert complaint in capsys.readouterr().err and Path("notes").read_text() == "mine"


def test_the_rig_is_not_keyed_for_long_after_an_order_to_stop_the_service(rig):
    program = (
        "import sys; from mlcm.devices import ptt_lines as p; p.STOPPING_SECONDS = 0.2\n"
        "p.main(sys.argv[1])"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([sys.executable, "-c", program, rig.ptt], **pipes) as keyer:
        assert keyer.stdout.readline() == b"\n"
        keyer.terminate()
        answers = []
        for _ in range(2):
            keyer.stdin.write(b"60\n")
            answers.append(keyer.stdout.readline())
            time.sleep(0.5)
        rig.wait_until(False, 5)
    assert answers[0] == b"\n" and b"outlasted" in answers[1] and len(rig.keyed) == 2
