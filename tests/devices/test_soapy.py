"""The real gr-soapy, and below it the virtual radio in the dress of real ones.

What runs in real time is started together, since it mostly waits.
"""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import virtual_radio
from mlcm.devices.kinds import KINDS, shared_out
from support import command
from virtual_radio import ended, logged, soapy_device

pytestmark = pytest.mark.real_time

# With a FIFO, a latency and a margin so long, a busy machine causes no fault of its own.
PATIENT = {"fifo": 4_000_000, "latency": 0.2}


def soapy(freq="915M", **arguments):
    return f"--soapy {soapy_device(**PATIENT | arguments)} --freq {freq}"


CROSSINGS = f"""
import time, numpy as np
from gnuradio import blocks, gr, mlcm
message, top, heard = np.fromfile("in.bin", np.uint8)[:600], gr.top_block(), {{}}
for waveform in ["iboc", "ofdm-512", "single-carrier", "packet-64"]:
    rate = mlcm.IBOC_SAMPLE_RATE if waveform == "iboc" else 40e3
    for driver, sink, args in [
        ("soapy", mlcm.soapy_sink, {soapy_device(model="pluto", **PATIENT)!r}),
        ("uhd", mlcm.usrp_sink, {virtual_radio.device(**PATIENT)!r}),
    ]:
        name = f"{{driver}}-{{waveform}}"
        model = "lime" if driver == "soapy" else "pluto"
        heard[name] = blocks.vector_sink_b()
        top.connect(
            blocks.vector_source_b(message),
            mlcm.transmitter("ldpc-qpsk" if "packet" in name else "rs256-conv-36", waveform),
            sink(f"{{args}},air={{name}}", 915e6, rate, rate=120e3, margin=0.5),
        )
        listener = f"driver=virtual,model={{model}},air={{name}},fifo=4000000"
        source = mlcm.soapy_source(listener, 915e6, rate, rate=120e3)
        top.connect(source, mlcm.receiver(None, waveform), heard[name])
top.start()
deadline = time.monotonic() + 40
while min(len(each.data()) for each in heard.values()) < 600 and time.monotonic() < deadline:
    time.sleep(0.1)
top.stop()
top.wait()
print("wrong:", *(name for name in heard if list(heard[name].data()) != list(message)))
"""


def test_a_file_crosses_from_gr_soapy_and_from_gr_uhd_to_gr_soapy_on_each_waveform(start):
    assert ended(start("-c", CROSSINGS))[0].splitlines()[-1] == "wrong:"


# A Pluto sends only whole buffers, and a packet fills a small part of one.
LONE_PACKETS = """
import time, pmt
from gnuradio import blocks, gr, mlcm
top, heard = gr.top_block(), blocks.message_debug()
sender = mlcm.transmitter("ldpc-qpsk", "packet-64", "packets", sample_rate=100e3)
receiver = mlcm.receiver(None, "packet-64")
sink = mlcm.soapy_sink("driver=virtual,model=pluto,air=lone,latency=0.1", 915e6, 100e3)
listener = "driver=virtual,model=lime,air=lone,fifo=4000000"
top.connect(sender, sink)
top.connect(mlcm.soapy_source(listener, 915e6, 100e3), receiver)
top.msg_connect(receiver, "pdus", heard, "store")
source = gr.basic_block("source", [], [])
source.message_port_register_out(pmt.intern("out"))
top.msg_connect(source, "out", sender, "pdus")
top.start()
for count in (1, 2):
    time.sleep(0.2)
    source.message_port_pub(pmt.intern("out"), pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(9, 7)))
    deadline = time.monotonic() + 10
    while heard.num_messages() < count and time.monotonic() < deadline:
        time.sleep(0.02)
print(heard.num_messages(), sink.stats()["underflows"])
top.stop()
top.wait()
"""


USUAL_SETTINGS = {
    "pluto": {"bandwidth": "1000000"},
    "airspy": {"LNA": "9", "MIX": "6", "VGA": "10"},
    "airspyhf": {"RF_gain": "0"},
}


def test_a_pluto_holds_back_no_packet(start):
    assert ended(start("-c", LONE_PACKETS))[0].split()[-2:] == ["2", "0"]


def test_each_model_gets_a_rate_a_filter_and_a_gain_that_suit_it_and_is_tuned_aside(start):
    rates = {"pluto": 5e5, "old-pluto": 1e6, "airspy": 2.5e6, "airspyhf": 768e3, "lime": 5e5}
    rates |= {"sdrplay": 5e5}
    program = """
import sys
from gnuradio import blocks, gr, mlcm
top = gr.top_block()
for model in sys.argv[1:]:
    radio = f"driver=virtual,model={model},log={model}.log,play={model}.cf32,fifo=4000000"
    source = mlcm.soapy_source(radio, 100e6, 50e3)
    top.connect(source, blocks.head(8, 2500), blocks.file_sink(8, f"{model}.heard"))
top.run()
"""
    # A tone 5 kHz above the frequency asked for, where each radio's own samples would have it.
    asides = {model: min(rate / 4, 250e3) for model, rate in rates.items()}
    for model, rate in rates.items():
        turns = (asides[model] + 5e3) / rate * np.arange(round(0.2 * rate))
        (0.3 * np.exp(2j * np.pi * turns)).astype(np.complex64).tofile(f"{model}.cf32")
    ended(start("-c", program, *rates))
    for model, rate in rates.items():
        found = logged(Path(f"{model}.log"))
        assert float(found["rate"]) == rate
        assert float(found["RF"]) + float(found.get("BB", 0)) == 100e6 - asides[model]
        assert found.items() >= USUAL_SETTINGS.get(model, {}).items()
        heard = np.fromfile(f"{model}.heard", np.complex64)[500:]
        tone = heard * np.exp(-2j * np.pi * 0.1 * np.arange(2000))
        assert abs(tone.mean()) == pytest.approx(0.3, abs=0.003) and tone.std() < 0.003, model


def test_what_a_device_lacks_is_refused_with_what_it_has(start):
    def radio(model, **more):
        return soapy(model=model, record="sent.cf32", **more)

    refusals = {
        f"rx {radio('airspy')} --rate 3M": "It has: 2500000, 10000000.",
        f"rx {radio('airspyhf', freq='45M')}": "from 0.009 to 31 MHz and from 60 to 260 MHz",
        f"rx {radio('lime')} --antenna RX2": "It has: LNAH, LNAL, LNAW.",
        f"rx {radio('lime', lo='unlocked')}": "does not lock to its oscillator",
        f"rx {soapy(lock=99)} --clock-source external": "does not lock to the external clock",
        f"rx {radio('pluto')} --clock-source gpsdo": "It has none to choose.",
        f"rx {radio('pluto')} --lo-offset 1M": "at most 205930 Hz aside",
        f"rx {radio('lime')} --lo-offset 1G": "at most 205930 Hz aside",
        f"rx {radio('airspy', highest=9e8)}": "MHz, not to 914.750000 MHz",
        f"rx {radio('lime')} --channel 2": "cannot receive on channel 2",
        f"rx {radio('pluto')} --bias-tee": "no bias tee",
        "rx --soapy driver=plutosdr --freq 915M": "SoapyPlutoSDR, built from",
        f"rx {radio('pluto')} --subdev A:A": "is for a USRP",
        f"rx {radio('pluto')} --ppm 1000": "ppm must be a number from -300 to 300",
        "tx --soapy driver=absent --freq 915M": "finds no radio that matches 'driver=absent'",
        "tx --soapy driver=virtual": "--soapy needs --freq",
        "tx --output a.cf32 --ppm 3": "needs --usrp or --soapy",
    }
    virtual_radio.check_refusals(start, refusals)
    assert not Path("sent.cf32").exists()


WITHOUT_A_CLOCK = """
import time, numpy as np
from gnuradio import blocks, gr, mlcm
from mlcm.flowgraph.streams import Source
def halting():
    yield np.ones(1000, np.complex64) / 2
    time.sleep(1)
    yield np.ones(1000, np.complex64) / 2
sink = mlcm.soapy_sink("driver=virtual,model=old-pluto", 915e6, 50e3, margin=0.4)
radio = "driver=virtual,model=airspyhf,fifo=4000000,overflows=0.1:999/0.2:999"
source = mlcm.soapy_source(radio, 7e6, 50e3)
top = gr.top_block()
top.connect(Source(halting(), np.complex64), sink)
top.connect(source, blocks.head(8, 15000), blocks.null_sink(8))
top.run()
print(sink.stats()["underflows"], source.stats()["overflows"])
"""


def test_unplugging_ends_the_run_with_whole_files_and_other_faults_are_counted(message, start):
    without_a_clock = start("-c", WITHOUT_A_CLOCK)
    assert command("tx --data in.bin --rate 250k --offset 62.5k --output air.cf32") == 0

    def rx(name, **faults):
        radio = soapy(play="air.cf32", **faults)
        line = f"-m mlcm rx {radio} --rate 250k --data {name}.bin --stats {name}.json --seconds 2"
        return start(*line.split())

    def tx(**faults):
        return start(*f"-m mlcm tx --pattern {soapy(model='old-pluto', **faults)}".split())

    runs = [
        (rx("throws", model="lime", stall=0.9, fail="stream"), 1, "was unplugged"),
        (rx("errs", model="pluto", stall=0.9, fail="errors"), 1, "stopped sending samples"),
        (rx("timed", clock=96e6, overflows="0.7:20000"), 1, "bytes were lost"),
        (tx(stall=0.3, fail="errors"), 2, "stopped taking samples"),
    ]
    for program, status, complaint in runs:
        complaints = ended(program, status)[1].splitlines()
        assert complaint in complaints[-1] and len(complaints) < 50
    for name in ("throws", "errs"):
        found = Path(f"{name}.bin").read_bytes()
        assert found == message[: len(found)] != b""
        assert json.loads(Path(f"{name}.json").read_text())["radio_error"]
    counts = json.loads(Path("timed.json").read_text())
    assert (counts["overflows"], counts["samples_lost"]) == (1, 20000)
    underflows, overflows = map(int, ended(without_a_clock)[0].split()[-2:])
    assert underflows >= 1 and overflows == 2


def test_gain_and_frequency_change_on_all_four_blocks_while_they_run(start):
    program = f"""
import time, numpy as np
from gnuradio import analog, blocks, gr, mlcm
def pitch(probe, wanted):
    for _ in range(400):
        time.sleep(0.02)
        found = np.fft.fftfreq(500, 1 / 50e3)[np.abs(np.fft.fft(probe.level())).argmax()]
        if found == wanted:
            return
    raise SystemExit(f"the tone is at {{found}} Hz, and not at {{wanted}}")

usrp, soapy = {virtual_radio.device(**PATIENT)!r}, {soapy_device(model="pluto", **PATIENT)!r}
top, links = gr.top_block(), []
for sink, source in [
    (mlcm.usrp_sink(usrp + ",air=a,log=1", 915e6, 50e3, rate=250e3, ppm=-4, margin=0.2),
     mlcm.soapy_source(soapy + ",air=a,log=2", 915e6, 50e3, rate=250e3)),
    (mlcm.soapy_sink(soapy + ",air=b,log=3", 915e6, 50e3, rate=250e3, margin=0.2),
     mlcm.usrp_source(usrp + ",air=b,log=4", 915e6, 50e3, rate=250e3)),
]:
    probe = blocks.probe_signal_vc(500)
    top.connect(analog.sig_source_c(50e3, analog.GR_COS_WAVE, 1000, 0.5), sink)
    top.connect(source, blocks.stream_to_vector(8, 500), probe)
    links.append((sink, source, probe))
top.start()
# The first radio is true, so its correction of -4 ppm puts it 3.66 kHz too high.
for (sink, source, probe), error in zip(links, [3700, 0]):
    pitch(probe, 1000 + error)
    sink.set_freq(915.01e6)
    pitch(probe, 11000 + error)
    source.set_freq(915.02e6)
    pitch(probe, -9000 + error)
    sink.set_gain(11)
    source.set_gain({{"pga": 22}})
    for wrong in (lambda: sink.set_gain(500), lambda: source.set_freq(1e3)):
        try:
            wrong()
        except ValueError:
            print("refused")
    assert source.stats()["overflows"] == 0
top.stop()
top.wait()
"""
    assert ended(start("-c", program))[0].count("refused") == 4
    gains = [
        logged(Path(log))[key]
        for log, key in zip("1234", ["gain", "PGA", "PGA", "gain"], strict=True)
    ]
    assert gains == ["11", "22", "11", "22"]


def test_on_an_sdrplay_more_gain_is_less_reduction():
    ranges = {"IFGR": (20, 59), "RFGR": (0, 9)}
    settings = [shared_out(KINDS["sdrplay"], gain, ranges) for gain in range(49)]
    assert (settings[0], settings[-1]) == ({"IFGR": 59, "RFGR": 9}, {"IFGR": 20, "RFGR": 0})
    for less, more in itertools.pairwise(settings):
        assert sorted(less[name] - more[name] for name in ranges) == [0, 1]


def test_a_second_channel_a_bias_tee_and_a_mirrored_spectrum(message, start):
    assert command("tx --data in.bin --rate 250k --offset -62.5k --swap-iq --output air.cf32") == 0

    def rx(name, options, **radio):
        device = soapy_device(play="air.cf32", log=name, **PATIENT | radio)
        return start(
            *f"-m mlcm rx --soapy {device} --rate 250k --data {name}.bin {options}".split()
        )

    sender = soapy(model="lime", record="sent.cf32", log="tx")
    runs = [
        rx("lime", "--freq 915M --swap-iq --channel 1 --gain TIA=3", model="lime"),
        rx("c-band", "--freq 3800M --converter 5150M --bias-tee --gain 48", model="sdrplay"),
        start(*f"-m mlcm tx --data in.bin --rate 250k --swap-iq --channel 1 {sender}".split()),
    ]
    for run in runs:
        ended(run)
    assert command("rx --input sent.cf32 --rate 250k --offset 62.5k --swap-iq --data tx.bin") == 0
    assert {Path(f"{name}.bin").read_bytes() for name in ("lime", "c-band", "tx")} == {message}
    assert logged(Path("lime"))["TIA_1"] == "3" and "TIA" not in logged(Path("lime"))
    expected = {"RF": "1349937500", "IFGR": "20", "RFGR": "0", "biasT_ctrl": "false"}
    assert logged(Path("c-band")).items() >= expected.items()


# The FIFO holds 33 ms, and the driver keeps back up to 4 ms more.
PAUSED = """
import os, signal, sys, time, subprocess
radio = "driver=virtual,model=old-pluto,log=log"
words = f"-m mlcm tx --pattern --json --soapy {radio} --freq 915M --stats tx.json".split()
program = subprocess.Popen([sys.executable, *words])
while not os.path.exists("log") or open("log").read().count("fullest") < 4:
    time.sleep(0.02)
program.send_signal(signal.SIGSTOP)
time.sleep(0.035)
program.send_signal(signal.SIGCONT)
time.sleep(0.2)
program.terminate()
sys.exit(program.wait())
"""


def test_a_pause_that_is_just_longer_than_a_plutos_fifo_is_counted(start):
    assert "underflow" in ended(start("-c", PAUSED), 1)[1].splitlines()[-1]


def test_where_apparmor_forbids_a_namespace_the_cure_is_named(tmp_path):
    restriction = tmp_path / "apparmor_restrict_unprivileged_userns"
    complaint = "unshare: write failed /proc/self/uid_map: Operation not permitted"
    assert "AppArmor" not in virtual_radio.why_not(complaint, restriction)
    restriction.write_text("1\n")
    assert f"sysctl kernel.{restriction.name}=0" in virtual_radio.why_not(complaint, restriction)


def test_mlcm_radios_lists_a_radio_with_the_option_that_chooses_it(start):
    asked = ["driver=virtual,model=lime,serial=7", "type=soapy,driver=virtual", "driver=absent"]
    found, usrp, none = (start("-m", "mlcm", "radios", "--json", args) for args in asked)
    assert json.loads(ended(found)[0]) == [
        {"radio": "virtual lime", "option": "--soapy", "args": "driver=virtual,serial=7"}
    ]
    assert json.loads(ended(usrp)[0])[0]["option"] == "--usrp"
    printed, complaints = ended(none, 1)
    assert json.loads(printed) == [] and "no radio found" in complaints
