"""mlcm link through the real kernel, gr-uhd and gr-soapy, and the virtual radio below those."""

import contextlib
import subprocess

import pytest

import linked
import virtual_radio
from frozen.samples import HERE
from support import command

pytestmark = pytest.mark.real_time

RADIO = f"--key {HERE}/public.key --usrp {virtual_radio.device()} --tx-freq 905M --rx-freq 925M"


@pytest.fixture
def has_tun():
    if reason := linked.missing():
        pytest.skip(reason)


def test_ping_and_tcp_cross_and_one_end_can_start_again(has_tun, tmp_path, rng):
    # With so much latency, a busy machine causes few faults of its own.
    radio = {"fifo": 4_000_000, "latency": 0.05}
    with contextlib.ExitStack() as stack:
        near, far = (
            stack.enter_context(contextlib.closing(linked.End(side, tmp_path, 25, **radio)))
            for side in (0, 1)
        )
        near.start()
        far.start()
        near.wait_for(far)
        content = rng.bytes(200_000)
        assert near.copy(far, content)[0] == content
        first = far.stop()
        assert first["status"] == 0 and first["bytes_received"] > len(content)
        assert first["snr_db"] == pytest.approx(26.2, abs=1.5)
        assert first["frequency_offset_hz"] == pytest.approx(-3e-6 * 905e6, abs=200)
        far.start()
        far.wait_for(near)
        assert far.copy(near, content[:20000])[0] == content[:20000]
        assert near.stop()["status"] == 0
        assert "kbit/s" in near.log.read_text()


def test_a_ping_crosses_between_a_pluto_and_a_lime(has_tun, tmp_path):
    radio = {"fifo": 4_000_000, "latency": 0.05}
    with (
        contextlib.closing(linked.End(0, tmp_path, 25, model="pluto", **radio)) as near,
        contextlib.closing(linked.End(1, tmp_path, 25, model="lime", **radio)) as far,
    ):
        near.start(rate=100e3)
        far.start(rate=100e3)
        near.wait_for(far)
        assert near.stop()["bytes_received"] > 0


@pytest.mark.parametrize("on", ["one frequency", "hackrf"])
def test_tcp_crosses_on_one_frequency_and_one_end_can_start_again(on, has_tun, tmp_path, rng):
    if on == "hackrf" and (reason := virtual_radio.real_drivers_missing()):
        pytest.skip(reason)
    # A slow HackRF leaves a busy machine time, and any other radio gets a latency for that.
    options = ["--rate=2M"] * (on == "hackrf")
    radio = {"log": tmp_path / "log"} if options else {"fifo": 4_000_000, "latency": 0.05}
    with contextlib.ExitStack() as stack:
        near, far = (
            stack.enter_context(contextlib.closing(linked.End(side, tmp_path, 25, **radio)))
            for side in (0, 1)
        )
        near.start(*options, *["--gain=AMP=14"] * bool(options), rate=200e3, on=on)
        for content in (rng.bytes(30_000), rng.bytes(100)):
            far.start(*options, rate=200e3, on=on)
            far.wait_for(near, 60, patience=4)
            assert near.copy(far, content)[0] == content
            assert far.stop()["status"] == 0
        assert near.stop()["status"] == 0
    if options:
        # The firmware turns the amplifier off at each turn, so it must be turned on again.
        assert (tmp_path / "log").read_text().count("AMP 1") > 10


@pytest.mark.slow
def test_tcp_crosses_over_sound(has_tun, pulseaudio, tmp_path, rng):
    with contextlib.ExitStack() as stack:
        near, far = (
            stack.enter_context(contextlib.closing(linked.End(side, tmp_path, 25)))
            for side in (0, 1)
        )
        for end in (near, far):
            end.start("--tx-delay=0.05", on="sound")
        assert near.copy(far, content := rng.bytes(1000))[0] == content


def test_alone_it_says_what_the_far_end_needs(has_tun):
    words = f"-m mlcm link --tun mlcm0 --seconds 0.3 {RADIO}".split()
    result = subprocess.run(virtual_radio.python(*words), capture_output=True, text=True)
    assert result.returncode == 1
    assert "sudo ip addr add" in result.stderr and "never heard" in result.stderr


def test_without_the_right_it_says_how_to_get_it(has_tun):
    words = virtual_radio.python(*f"-m mlcm link --tun mlcm0 {RADIO}".split())
    words[2:2] = ["setpriv", "--bounding-set=-net_admin"]
    result = subprocess.run(words, capture_output=True, text=True)
    assert result.returncode == 2 and "sudo ip tuntap add dev mlcm0 mode tun user" in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--tun a;b", "a device's name"),
        ("--tun a --rx-freq 905.1M", "1000 kHz apart"),
        ("--tun a --freq 915M", "either --freq or --sound, or both"),
        ("--tun a --waveform iboc", "needs bursts"),
    ],
)
def test_a_wrong_option_is_refused_before_anything_opens(options, message, capsys):
    radio = RADIO.split("--rx-freq")[0] if "--rx-freq" in options else RADIO
    assert command(f"link {radio} {options}") == 2
    assert message in capsys.readouterr().err
