"""Debian's own SoapyHackRF and SoapyRTLSDR, with stand-ins for the libraries below them."""

import json
from pathlib import Path

import numpy as np
import pytest

import virtual_radio
from support import command
from virtual_radio import ended, logged

pytestmark = pytest.mark.real_time

HACKRF, RTL_SDR = "--soapy driver=hackrf --freq 915M", "--soapy driver=rtlsdr --freq 915M"


@pytest.fixture(autouse=True)
def drivers():
    if reason := virtual_radio.real_drivers_missing():
        pytest.skip(reason)


def history(log, name):
    lines = [line.split() for line in Path(log).read_text().splitlines()]
    return [float(value) for key, value in lines if key == name]


@pytest.mark.slow
def test_an_overflow_and_a_retune_cost_only_the_frames_that_they_touch(start):
    program = Path(virtual_radio.__file__).with_name("crossing.py")
    radios = {"hackrf": {"air": "air", "latency": 0.3}, "rtlsdr": {"air": "air", "ppm": 30}}
    counts = json.loads(ended(start(program, "iboc", ".", **radios))[0].splitlines()[-1])
    assert counts["whole"]
    assert (counts["sent"]["radio_rate"], counts["radio_rate"]) == (8e6, 1e6)
    # The driver drops its whole queue of 2 s, and what came until it was read again.
    lost_seconds, frame = counts["samples_lost"] / 1e6, counts["frame_seconds"]
    assert counts["overflows"] == 1 and 1.9 < lost_seconds < 4.5
    lost_away = counts["frames_lost"] - counts["lost_to_overflow"]
    assert 0 < counts["lost_to_overflow"] <= lost_seconds / frame + 3
    assert 0 < lost_away <= counts["seconds_away"] / frame + 3
    assert abs(counts["frequency_offset_hz"]) < 5 and abs(counts["clock_error_ppm"]) < 3


# At this rate the transfers in flight last 0.52 s.
LONE_PACKET = """
import pmt, time
from gnuradio import gr, mlcm
top, source = gr.top_block(), gr.basic_block("source", [], [])
sender = mlcm.transmitter("ldpc-qpsk", "packet-64", "packets", sample_rate=100e3)
top.connect(sender, sink := mlcm.soapy_sink("driver=hackrf", 915e6, 100e3, rate=1e6, lo_offset=2e5))
source.message_port_register_out(out := pmt.intern("out"))
top.msg_connect(source, "out", sender, "pdus")
top.start()
source.message_port_pub(out, pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(9, 7)))
while not sink.stats()["seconds"]:
    time.sleep(0.01)
top.stop()
top.wait()
print(sink.stats()["underflows"])
"""


def test_a_hackrf_sends_the_end_of_a_burst_before_it_is_closed(start):
    assert ended(start("-c", LONE_PACKET, hackrf={"record": "sent.cf32"}))[0].split()[-1] == "0"
    line = "rx --input sent.cf32 --rate 1M --offset -200k --waveform packet-64 --modem-rate 100k"
    command(f"{line} --data out.bin")
    assert Path("out.bin").read_bytes() == bytes([7] * 9)


def test_a_hackrfs_amplifier_is_on_only_if_it_is_asked_for_or_needed(start):
    # Each has the gains of its stages as it streams: LNA, VGA and AMP, or VGA and AMP to send.
    cases = {
        "rx": (16, 16, 0),
        "rx --gain LNA=24,VGA=20,AMP=0": (24, 20, 0),
        "rx --gain AMP=14": (16, 16, 1),
        "rx --gain 58": (24, 34, 0),
        "rx --gain 116": (40, 62, 1),
        "tx": (0, 0),
        "tx --gain 40": (40, 0),
        "tx --gain 55": (41, 1),
        "tx --gain VGA=3,AMP=14": (3, 1),
    }
    program = """
import os, sys
from mlcm.cli.main import main
for number, line in enumerate(sys.argv[1:]):
    os.environ["VIRTUAL_HACKRF"] = f"log={number}.log"
    main(line.split())
"""
    lines = (
        f"{case} --pattern --seconds 0.05 --rate 1M --waveform packet-64 {HACKRF}" for case in cases
    )
    ended(start("-c", program, *lines))
    for number, (case, expected) in enumerate(cases.items()):
        log = f"{number}.log"
        stages = ["LNA", "VGA"] if case.startswith("rx") else ["TXVGA"]
        *switched, at_the_stop = history(log, "AMP")
        assert (*(history(log, name)[-1] for name in stages), switched[-1]) == expected, case
        assert max(switched) == expected[-1] and not at_the_stop


def test_an_rtl_sdr_tunes_and_runs_as_its_maker_says_and_powers_an_antenna_only_meanwhile(start):
    def rx(name, options, **dongle):
        line = f"-m mlcm rx --seconds 0.1 --soapy driver=rtlsdr{options}"
        return start(*line.split(), rtlsdr={"log": name, **dongle})

    runs = [
        rx("v4", " --freq 15110k", v4=1),
        rx("direct", ",direct_samp=2 --freq 15110k"),
        rx("up", " --freq 15110k --converter 125M --bias-tee"),
        rx("lnb", " --freq 10491.5M --converter 9750M --waveform packet-64"),
    ]
    for run in runs:
        assert "no signal found" in ended(run, 1)[1]
    tuned = [float(logged(Path(name))["RF"]) for name in ("v4", "direct", "up", "lnb")]
    assert tuned == [14860e3, 14860e3, 139860e3, 740.9e6]
    assert history("direct", "direct_sampling")[-1] == 2 and history("lnb", "rate") == [2.4e6]
    assert history("up", "bias_tee") == [1, 0] and history("lnb", "bias_tee") == []


def test_what_these_radios_lack_is_refused_with_what_they_have(start):
    refusals = {
        f"rx {RTL_SDR} --rate 500k": "It has: 225001 to 300000, 900001 to 3200000.",
        f"tx {HACKRF} --rate 2.5M": "It has: 1000000, 2000000, 3000000",
        f"rx {RTL_SDR} --gain 60": "gain in dB must be a number from 0 to 49.6",
        f"tx {HACKRF} --gain LNA=8": "no gain 'LNA'. It has: VGA, AMP.",
        f"rx {HACKRF} --gain vga=2,lna=41": "LNA gain in dB must be a number from 0 to 40",
        f"rx {HACKRF} --gain LNA=much": "stages such as LNA=24,VGA=20",
        "rx --soapy driver=rtlsdr --freq 15110k": "from 24 to 1764 MHz, and not to 15.11 MHz",
        f"rx {RTL_SDR} --converter 900M": "not to 15 MHz, where the converter puts the signal",
        f"rx {RTL_SDR} --channel 1": "cannot receive on channel 1",
        f"rx {RTL_SDR} --lo-offset 1G": "at most 430930 Hz aside",
        f"tx {RTL_SDR}": "this radio cannot transmit: Generic RTL2832U",
    }
    radios = {"hackrf": {"record": "sent.cf32"}, "rtlsdr": {}}
    virtual_radio.check_refusals(start, refusals, **radios)
    assert not Path("sent.cf32").exists()


def test_an_rtl_sdr_that_is_unplugged_ends_the_run_with_what_it_had(message, start):
    assert command("tx --data in.bin --rate 250k --offset 62.5k --output air.cf32") == 0
    line = f"-m mlcm rx {RTL_SDR} --rate 250k --data out.bin"
    complaints = ended(start(*line.split(), rtlsdr={"play": "air.cf32", "stall": 0.9}), 1)[1]
    assert "stopped sending samples" in complaints.splitlines()[-1]
    heard = np.fromfile("out.bin", np.uint8).tobytes()
    assert heard == message[: len(heard)] != b""
