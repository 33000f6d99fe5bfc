"""The commands through the real gr-uhd, and the virtual radio below it. They run in real time."""

import json
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import iboc_demo
import virtual_radio
from mlcm.cli import iboc_tx
from support import ROOT, command
from virtual_radio import logged

pytestmark = pytest.mark.real_time

# With a FIFO, a latency and a margin so long, a busy machine causes no fault of its own.
FIFO, LATENCY, MARGIN = 4_000_000, 0.2, "--margin 0.5"

# The master clock at which 500 kS/s is exact, as a file that the radio plays needs.
EVEN_CLOCK = 100e6


def radio(freq="915M", **arguments):
    device = virtual_radio.device(**{"fifo": FIFO, "latency": LATENCY} | arguments)
    return f"--usrp {device} --freq {freq}"


def tx(options, **arguments):
    return f"-m mlcm tx {MARGIN} {radio(**arguments)} {options}".split()


def rx(options, **arguments):
    return f"-m mlcm rx {radio(**arguments)} {options}".split()


def result(program, status=0):
    """Returns what it printed, and its complaints."""
    printed, complaints = program.communicate(timeout=90)
    assert program.returncode == status, complaints
    return printed, complaints


def counts(program, status=0):
    return json.loads(result(program, status)[0])


def recorded(path="sent.cf32"):
    return np.fromfile(path, np.complex64)


def wait_until_sent(samples, program, path="sent.cf32"):
    while program.poll() is None and (not Path(path).exists() or len(recorded(path)) < samples):
        time.sleep(0.05)


@pytest.mark.parametrize("waveform", ["iboc", "ofdm-512", "single-carrier"])
def test_a_file_crosses_between_two_radios_at_the_rate_that_they_chose(waveform, message, start):
    link = f"--waveform {waveform} --json"
    receiver = start(*rx(f"--data out.bin {link}", air="air", ppm=4, log="rx.log"))
    virtual_radio.wait_until_receiving(receiver, Path("rx.log"))
    sent = counts(start(*tx(f"--data in.bin {link}", air="air", log="tx.log")))
    heard = counts(receiver)
    assert Path("out.bin").read_bytes() == message
    assert sent["radio_rate"] == heard["radio_rate"] == 184.32e6 / 369
    assert heard["clock_error_ppm"] == pytest.approx(4, abs=2)
    assert heard.get("frequency_offset_hz", -4 * 915) == pytest.approx(-4 * 915, abs=100)
    sender, listener = logged(Path("tx.log")), logged(Path("rx.log"))
    assert float(listener["RF"]) - 915e6 < -2e5 < 2e5 < float(sender["RF"]) - 915e6
    assert float(listener["bandwidth"]) > 0.99e6
    assert (sender["gain"], listener["gain"]) == ("0", "38")


@pytest.mark.parametrize("ack", [1, 0], ids=["acknowledged", "not acknowledged"])
def test_a_radio_that_drops_its_fifo_on_closing_has_sent_the_whole_burst(ack, message, start):
    settings = {"clock": 180.48e6, "fifo": 262144, "ack": ack, "record": "sent.cf32", "log": "log"}
    result(start(*tx("--data in.bin --rate 480k", **settings)))
    sent = recorded()
    assert "dropped_samples" not in logged(Path("log"))
    assert len(sent) >= int(logged(Path("log"))["burst_samples"])
    assert_soft_ends(sent)
    assert np.abs(sent).max() < 0.9
    resample_poly(sent, 1, 10).astype(np.complex64).tofile("slow.cf32")
    assert command("rx --input slow.cf32 --rate 48k --data out.bin") == 0
    assert Path("out.bin").read_bytes() == message


def assert_soft_ends(sent):
    """A step would bring IBOC's carrier of 0.25 at once. A ramp of 5 ms has 2% of it in 0.4 ms."""
    sounding = np.trim_zeros(np.abs(sent))
    assert max(sounding[:200].max(), sounding[-200:].max()) < 0.02
    assert min(sounding[2500:3000].mean(), sounding[-3000:-2500].mean()) > 0.2
    assert not sent[-5000:].any()


def test_ctrl_c_ends_the_burst_softly(start):
    sender = start(*tx("--pattern", record="sent.cf32", log="log"))
    wait_until_sent(400_000, sender)
    sender.send_signal(signal.SIGINT)
    result(sender)
    assert_soft_ends(recorded())
    assert "dropped_samples" not in logged(Path("log"))


def test_the_radio_holds_the_margin_whichever_way_its_clock_errs(start):
    logs = {ppm: Path(f"{ppm}.log") for ppm in (-18000, 18000)}
    for sender in [start(*tx("--pattern --seconds 2", ppm=ppm, log=logs[ppm])) for ppm in logs]:
        result(sender)
    slow, fast = (float(logged(log)["fullest_seconds"]) - LATENCY for log in logs.values())
    # The FIFO would take eight seconds. By the computer's clock the two would be 0.1 s apart.
    assert slow == pytest.approx(0.5, abs=0.1)
    assert fast == pytest.approx(slow, abs=0.06)


def test_no_sample_is_lost_at_two_million_a_second(message, start):
    assert command("tx --data in.bin --waveform ofdm-512 --rate 2M --output air.cf32") == 0
    np.pad(recorded("air.cf32"), (4_000_000, 0)).tofile("air.cf32")
    options = "--data out.bin --waveform ofdm-512 --rate 2M --json"
    heard = counts(start(*rx(options, clock=EVEN_CLOCK, play="air.cf32", fifo=1_500_000)))
    assert (heard["radio_rate"], heard["overflows"]) == (2e6, 0)
    assert Path("out.bin").read_bytes() == message


def test_audio_keeps_its_length_through_overflows_and_only_json_is_printed(start):
    soundfile.write("tone.wav", 0.5 * np.sin(np.arange(96000) / 10), 48000)
    assert iboc_tx.main(["--audio=tone.wav", "--rate=500k", "--output=air.cf32"]) == 0
    device = radio(clock=EVEN_CLOCK, play="air.cf32", overflows="0.9:7777/1.4:200000")
    options = f"{device} --seconds 3.2 --audio out.wav --json".split()
    printed, complaints = result(start(ROOT / "apps/iboc_rx.py", *options), 1)
    heard = json.loads(printed)
    assert "overflows occurred" in complaints  # from GNU Radio's log
    assert (heard["overflows"], heard["samples_lost"]) == (2, 207777)
    assert 5 <= heard["frames_lost"] <= 9
    assert soundfile.info("out.wav").duration == 2


def test_a_radio_that_stalls_or_is_unplugged_ends_the_run_with_what_there_is(message, start):
    assert command("tx --data in.bin --rate 500k --output air.cf32") == 0
    played = {"clock": EVEN_CLOCK, "play": "air.cf32", "stall": 0.9}
    runs = [
        (start(*rx("--data stalled.bin", **played)), 1, "stopped sending samples"),
        (start(*rx("--data unplugged.bin", fail="stream", **played)), 1, "was unplugged"),
        (start(*tx("--pattern", stall=0.7)), 2, "stopped taking samples"),
        (start(*tx("--pattern", stall=0.7, fail="stream")), 1, "was unplugged"),
    ]
    for program, status, complaint in runs:
        assert complaint in result(program, status)[1].splitlines()[-1]
    for name in ("stalled.bin", "unplugged.bin"):
        found = Path(name).read_bytes()
        assert found == message[: len(found)] != b""


def test_a_radio_that_throws_at_the_start_gives_a_message_and_status_2(start):
    for program in [start(*tx("--pattern", fail="start")), start(*rx("--data o", fail="start"))]:
        last_line = result(program, 2)[1].splitlines()[-1]
        assert last_line == "mlcm: the radio does not start: the virtual radio was unplugged"
    assert not Path("o").exists()


def test_a_radio_that_throws_at_the_end_leaves_the_files_whole(start):
    soundfile.write("tone.wav", 0.5 * np.sin(np.arange(24000) / 10), 48000)
    assert iboc_tx.main(["--audio=tone.wav", "--rate=500k", "--output=air.cf32"]) == 0
    device = radio(clock=EVEN_CLOCK, play="air.cf32", fail="stop")
    options = f"{device} --seconds 1.6 --audio out.flac --stats rx.json".split()
    programs = [
        start(ROOT / "apps/iboc_rx.py", *options),
        start(*tx("--pattern --seconds 0.1 --stats tx.json", fail="stop")),
    ]
    for program, report in zip(programs, ["rx.json", "tx.json"], strict=True):
        assert "does not stop cleanly" in result(program, 1)[1].splitlines()[-1]
        assert "unplugged" in json.loads(Path(report).read_text())["radio_error"]
    assert len(soundfile.read("out.flac")[0]) == 24000


def test_faults_are_counted_and_spoil_the_signal_only_after_the_idle_second(start):
    # The times count the margin of zeros that comes first.
    late = "1.8:underflow/1.9:sequence/2:underflow/2.1:time"
    harmless = start(*tx("--pattern --seconds 0.2 --json", faults="0.55:underflow"))
    harmful = start(*tx("--pattern --seconds 0.5", faults=late))
    sent = counts(harmless)
    assert (sent["underflows"], sent["faults_in_warm_up"]) == (1, 1)
    assert "spoilt: 2 underflows, 1 sequence error, 1 time error" in result(harmful, 1)[1]


def test_idle_frames_go_out_while_a_pipe_waits(message, start):
    os.mkfifo("pipe")
    sender = start(*tx("--data pipe --json", clock=EVEN_CLOCK, record="sent.cf32"))
    with Path("pipe").open("wb", buffering=0) as pipe:
        pipe.write(message[:500])
        wait_until_sent(2.5 * 500e3, sender)
        pipe.write(message[500:1000])
    assert counts(sender)["underflows"] == 0
    assert command("rx --input sent.cf32 --rate 500k --data out.bin") == 0
    assert Path("out.bin").read_bytes() == message[:1000]


def test_settings_reach_a_board_without_an_oscillator_whose_reference_is_slow(start):
    options = "--antenna rx2 --subdev 0:0 --clock-source external --seconds 0.01"
    result(start(*rx(options, freq="1.2M", lo="none", lock=3.3, log="log")), 1)
    found = logged(Path("log"))
    chosen = [found[name] for name in ("antenna", "clock_source")]
    assert chosen == ["RX2", "external"] and "receiving" in found
    assert (float(found["RF"]), abs(float(found["BB"]))) == (0, 1.2e6)


def test_nothing_is_sent_unless_all_is_as_asked(start):
    usual = radio(record="sent.cf32")
    refusals = {
        "--usrp=": "no default frequency",
        "--usrp= --freq 0": "needs a frequency",
        "--output a.cf32 --freq 915M": "needs --usrp",
        "--output a.cf32 --margin 1": "needs --usrp",
        "--usrp type=soapy,driver=absent --freq 915M": "uhd_images_downloader",
        radio("1M", record="sent.cf32"): "and not to 1 MHz",
        radio(record="sent.cf32", highest=500e6): "MHz, not to 915.000000 MHz",
        radio(record="sent.cf32", lo="unlocked"): "does not lock to its oscillator",
        radio(record="sent.cf32", lock=99) + " --clock-source external": "the external clock",
        f"{usual} --gain 90": "from 0 to 76",
        f"{usual} --antenna J2": "It has: TX/RX, RX2",
        f"{usual} --rate 20k": "--rate of 31000 or more",
        f"{usual} --offset 1k": "for recordings",
        f"{usual} --margin 0": "margin must be",
    }
    program = (
        "import sys; from mlcm.devices import radio as d\n"
        "from mlcm.cli.main import main\n"
        "d.OSCILLATOR_LOCK_SECONDS = d.REFERENCE_LOCK_SECONDS = 0.1\n"
        "for line in sys.argv[1:]: print(main(['tx', '--pattern', *line.split()]))"
    )
    printed, complaints = result(start("-c", program, *refusals))
    assert printed.split() == ["2"] * len(refusals)
    for expected, line in zip(refusals.values(), complaints.splitlines(), strict=True):
        assert expected in line
    assert not Path("sent.cf32").exists()


def test_the_live_demo_plays_a_transmitter_into_a_receiver():
    soundfile.write("tone.wav", 0.5 * np.sin(np.arange(24000) / 10), 48000)
    # A busy machine may cost it frames, which is status 1.
    assert iboc_demo.main(["tone.wav", "--live"]) in (0, 1)
    assert json.loads(Path("demo/report.json").read_text())["text"] == "gr-mlcm demo"
    assert soundfile.read("demo/received.wav")[0].max() > 0.3


def test_gr_soapy_hears_a_tone_where_the_two_tunings_put_it(start):
    program = f"""
import time
from gnuradio import analog, blocks, gr, mlcm, soapy
source = soapy.source({virtual_radio.soapy_device(air="air", fifo=FIFO, clock=EVEN_CLOCK)!r},
    "fc32", 1, "", "", [""], [""])
source.set_sample_rate(0, 200e3)
source.set_frequency(0, 915.01e6)
sink = mlcm.usrp_sink({virtual_radio.device(air="air", fifo=FIFO)!r}, 915e6, 100e3, margin=0.3)
top = gr.top_block()
top.connect(analog.sig_source_c(100e3, analog.GR_COS_WAVE, 25e3, 0.5), blocks.head(8, 100000), sink)
top.connect(source, blocks.head(8, 400000), blocks.file_sink(8, "heard.cf32"))
top.run()
"""
    result(start("-c", program))
    heard = recorded("heard.cf32")
    peak = np.fft.fftfreq(len(heard), 1 / 200e3)[np.abs(np.fft.fft(heard)).argmax()]
    assert peak == pytest.approx(15e3, abs=5)
    assert np.median(np.abs(heard[np.abs(heard) > 0.1])) == pytest.approx(0.5, abs=0.005)
