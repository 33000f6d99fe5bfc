"""dvbs_tx and dvbs_rx, and their blocks, as users run them."""

import json
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pmt
import pytest

import virtual_radio
from gnuradio import blocks, gr, mlcm
from mlcm.cli import dvbs_rx, dvbs_tx
from mlcm.files import pcap
from satellite import impaired, ip_packet, transport_stream
from support import ROOT, shared

SENT = transport_stream(120)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SENT.tofile("in.ts")


def tx(line):
    return dvbs_tx.main(f"--symbol-rate 1M --output air.cf32 {line}".split())


def rx(line):
    return dvbs_rx.main(f"--input air.cf32 --rate 2M {line}".split())


def add_noise(rng, esn0_db, first=0):
    impaired(4 * np.fromfile("air.cf32", np.complex64)[first:], 2, rng, esn0_db).tofile("air.cf32")


def test_a_recording_at_another_rate_and_offset(capsys):
    options = "--symbol-rate 333k --modcod 8psk-2/3 --pilots --roll-off 0.2 --root 8"
    assert (
        dvbs_tx.main(f"--ts in.ts {options} --output a.wav --rate 2.4M --offset 700k".split()) == 0
    )
    assert "8psk-2/3 pilots at 644.6 kbit/s" in capsys.readouterr().out
    assert dvbs_rx.main(["--input=a.wav", "--ts=out.ts", "--gold=262140", "--offset=0"]) == 0
    assert "DVB-S2, 333,000 symbols/s at +700000 Hz" in capsys.readouterr().out
    assert Path("out.ts").read_bytes() == SENT.tobytes()


def test_several_streams_and_gse(rng):
    transport_stream(50, 2).tofile("two.ts")
    packets = [ip_packet(rng.bytes(length), 253) for length in (10, 1400, 9000)]
    records = [pcap.record(0, b"", 0x0800, packet) for packet in packets]
    Path("in.pcap").write_bytes(pcap.FILE_HEADER + b"".join(records))
    modcods = "--modcod qpsk-1/2 --modcod 16apsk-2/3 --modcod 8psk-3/5 --short"
    assert tx(f"--ts in.ts --ts two.ts --gse in.pcap {modcods}") == 0
    assert rx("--ts out.ts --gse out.pcap --stats stats.json") == 0
    assert Path("out.ts").read_bytes() == SENT.tobytes()
    assert [data for _, data in pcap.PcapReader().push(Path("out.pcap").read_bytes())] == packets
    streams = json.loads(Path("stats.json").read_text())["streams"]
    assert [each["content"] for each in streams] == ["transport stream"] * 2 + ["GSE"]
    assert rx("--stream 1 --ts out.ts --bbframes out.bb") == 0
    assert Path("out.ts").read_bytes() == Path("two.ts").read_bytes()
    assert Path("out.bb").stat().st_size == 50 * 188 + 10 * streams[1]["frames"]


def test_a_secondary_layer_gives_its_file_whole_even_to_a_late_receiver(rng):
    Path("news").write_bytes(rng.bytes(1500))
    transport_stream(700).tofile("long.ts")
    assert tx("--ts long.ts --standard dvb-s --layer secondary=news --lam 0.15") == 0
    add_noise(rng, 7)
    assert rx("--ts out.ts --layer secondary=heard") == 0
    assert Path("out.ts").read_bytes().startswith(Path("long.ts").read_bytes())
    assert Path("heard").read_bytes() == Path("news").read_bytes()
    np.fromfile("air.cf32", np.complex64)[250_000:].tofile("air.cf32")
    assert rx("--layer secondary=late") == 0
    assert Path("late").read_bytes() == Path("news").read_bytes()


def test_a_short_stream_is_padded_until_the_secondary_file_is_sent(rng, capsys):
    Path("news").write_bytes(rng.bytes(3000))
    SENT[:2].tofile("in.ts")
    assert (
        tx("--ts in.ts --standard dvb-s --modcod qpsk-7/8 --layer secondary=news --repeats 2") == 0
    )
    assert rx("--layer secondary=heard") == 1 and "check --repeats" in capsys.readouterr().err
    assert rx("--layer secondary=heard --repeats 2") == 0
    assert Path("heard").read_bytes() == Path("news").read_bytes()


def test_dvbs_gives_an_empty_secondary_file_and_no_baseband_frames(capsys):
    Path("news").touch()
    Path("heard").write_bytes(b"older news")
    assert tx("--ts in.ts --standard dvb-s --layer secondary=news") == 0
    assert rx("--layer secondary=heard") == 0 and not Path("heard").read_bytes()
    assert rx("--bbframes out.bb") == 1 and "no baseband frames" in capsys.readouterr().err


def test_udp_has_seven_packets_in_a_datagram():
    assert tx("--ts in.ts") == 0
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(5)
        assert rx(f"--ts udp://127.0.0.1:{listener.getsockname()[1]}") == 0
        datagrams = []
        while sum(map(len, datagrams)) < SENT.size:
            datagrams.append(listener.recv(2000))
    assert b"".join(datagrams) == SENT.tobytes() and max(map(len, datagrams)) == 7 * 188


@pytest.mark.parametrize(
    ("esn0_db", "options", "message"),
    [
        (0, "", "qpsk-1/2 needs an Es/N0 of 1.0 dB"),
        (9, "--gold 1", "Check --gold or --root"),
        (9, "--symbol-rate 800k", "found a carrier of 1,000,00"),
        (9, "--stream 3", "there is no stream 3. The streams are 0: transport stream"),
        (9, "--gse a.pcap", "there is no GSE to write"),
        (9, "--layer secondary=f", "only DVB-S has a secondary layer"),
        (-30, "", "no carrier found"),
        (np.nan, "", "samples are NaN or infinite"),
    ],
)
def test_the_receiver_says_why_nothing_comes(esn0_db, options, message, rng, capsys):
    assert tx("--ts in.ts") == 0
    add_noise(rng, esn0_db)
    assert rx(options) == 1
    assert message in capsys.readouterr().err.replace("999,99", "1,000,00")


def test_a_loss_and_a_broken_input_end_with_status_1(capsys):
    Path("in.ts").write_bytes(SENT.tobytes()[:5000] + SENT.tobytes()[5050:])
    assert tx("--ts in.ts --short") == 1 and "138 bytes of the input" in capsys.readouterr().err
    samples = np.fromfile("air.cf32", np.complex64)
    samples[100_000:113_000] = 0
    samples.tofile("air.cf32")
    assert rx("--ts out.ts") == 1 and "of 26 frames lost" in capsys.readouterr().err


@pytest.mark.parametrize("options", ["", "--standard=dvb-s --layer=secondary=long"])
def test_ctrl_c_on_a_pipe_sends_every_whole_packet(options):
    Path("long").write_bytes(bytes(50_000))
    line = f"--ts=- --symbol-rate=1M --output=air.cf32 {options}"
    command = [sys.executable, ROOT / "apps/dvbs_tx.py", *line.split()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as sender:
        sender.stdin.write(SENT.tobytes() + SENT.tobytes()[:77])
        while sender.poll() is None and not Path("air.cf32").exists():
            time.sleep(0.02)
        sender.send_signal(signal.SIGINT)
        assert sender.wait(30) == 0
    assert rx("--ts out.ts") == 0
    heard = Path("out.ts").read_bytes()
    assert heard.startswith(SENT.tobytes()) and len(heard) < 2 * SENT.size


@pytest.mark.parametrize(
    ("run", "line", "message"),
    [
        (tx, "", "nothing to send"),
        (tx, f"--ts {ROOT}/LICENSE", "no transport packets of 188 bytes"),
        (tx, "--gse in.ts", "no pcap file"),
        (tx, "--gse empty.pcap", "it has no whole packet"),
        (tx, "--ts in.ts --rate 1.1M", "Give a --rate of 1404600 or more"),
        (tx, "--ts in.ts --modcod qpsk-7/8", "modcod"),
        (tx, "--ts in.ts --modcod qpsk-9/10 --short", "short frames have no qpsk-9/10"),
        (tx, "--ts in.ts --modcod qpsk-1/2 --modcod qpsk-1/4", "give one --modcod"),
        (tx, "--ts in.ts --standard dvb-s --pilots", "DVB-S has no pilots"),
        (tx, f"--ts in.ts --layer secondary={ROOT}/LICENSE", "needs the standard dvb-s"),
        (tx, "--ts in.ts --lam 0.1", "--lam is for --layer"),
        (tx, "--ts in.ts --roll-off 0.3", "must be 0.35, 0.25 or 0.2"),
        (tx, "--ts in.ts --stats in.ts", "would destroy"),
        (rx, "--ts air.cf32", "would destroy"),
        (rx, "--ts udp://127.0.0.1", "write an address as udp://"),
        (rx, "--symbol-rate 1.9M", "the symbol rate, at 2000000 S/s,"),
        (rx, "--layer basic=f", "secondary"),
    ],
)
def test_what_cannot_be_done_is_refused(run, line, message, capsys):
    Path("air.cf32").write_bytes(bytes(800))
    Path("empty.pcap").write_bytes(pcap.FILE_HEADER)
    assert run(line) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [(4, 0, "have 192 bytes"), (0, 16, "have 204 bytes"), (900, 0, "no transport packets")],
)
def test_packets_of_another_length_are_refused(before, after, message, capsys):
    np.pad(SENT, [(0, 0), (before, after)]).tofile("in.ts")
    assert tx("--ts in.ts") == 2 and message in capsys.readouterr().err
    assert not Path("air.cf32").exists()


@pytest.mark.slow
def test_ffprobe_counts_the_pictures_of_leandvbs_signal():
    ffprobe = shutil.which("ffprobe") or pytest.skip("ffprobe is not installed")
    options = ["--input", shared("data/dvb/leandvbtx_vcm.cs8"), "--rate=2M", "--ts=-"]
    stream = subprocess.check_output([sys.executable, ROOT / "apps/dvbs_rx.py", *options])
    asked = (
        "-v error -count_frames -select_streams v -show_entries stream=nb_read_frames -of json -"
    )
    found = json.loads(subprocess.check_output([ffprobe, *asked.split()], input=stream))
    assert found["streams"][0]["nb_read_frames"] == "30"


@pytest.mark.real_time
def test_a_pipe_that_pauses_goes_between_two_radios():
    if reason := virtual_radio.missing():
        pytest.skip(reason)
    radio = {"air": "air", "fifo": 8_000_000}
    listen = f"--usrp={virtual_radio.device(**radio, ppm=9, log='rx.log')}", "--freq=2409M"
    send = f"--usrp={virtual_radio.device(**radio)}", "--freq=2409M", "--margin=1", "--json"
    with virtual_radio.programs() as start:
        receiver = start(ROOT / "apps/dvbs_rx.py", *listen, "--ts=out.ts", "--json")
        virtual_radio.wait_until_receiving(receiver, Path("rx.log"))
        command = virtual_radio.python(
            ROOT / "apps/dvbs_tx.py", *send, "--ts=-", "--symbol-rate=250k"
        )
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as sender:
            sender.stdin.write(SENT[:50].tobytes())
            sender.stdin.flush()
            deadline = time.monotonic() + 15
            while not Path("out.ts").exists() and time.monotonic() < deadline:
                time.sleep(0.05)
            sent = json.loads(sender.communicate(SENT[50:].tobytes())[0])
        time.sleep(0.5)
        receiver.terminate()
        printed, complaints = receiver.communicate()
    assert receiver.returncode == 0, complaints
    heard = json.loads(printed)
    assert Path("out.ts").read_bytes() == SENT.tobytes(), (complaints, heard)
    assert heard["frames"] == sent["frames"] and heard["frames_dummy"] > 75
    assert heard["frequency_offset_hz"] == pytest.approx(-9 * 2409, abs=100)


@pytest.mark.real_time
def test_an_overflow_that_hides_the_start_of_a_stream_is_a_loss():
    if reason := virtual_radio.missing():
        pytest.skip(reason)
    np.tile(SENT, (4, 1)).tofile("long.ts")
    words = "--ts long.ts --symbol-rate 250k --short --rate 1M --output air.cf32"
    assert dvbs_tx.main(words.split()) == 0
    np.pad(np.fromfile("air.cf32", np.complex64), (50_000, 0)).tofile("air.cf32")
    radio = virtual_radio.device(play="air.cf32", fifo=8_000_000, overflows="0.001:100000")
    words = f"--usrp={radio} --freq=2409M --rate=1M --lo-offset=0 --seconds=2.5 --ts=out.ts"
    command = virtual_radio.python(ROOT / "apps/dvbs_rx.py", *words.split())
    result = subprocess.run(command, capture_output=True, text=True)
    assert 0 < Path("out.ts").stat().st_size < Path("long.ts").stat().st_size
    assert result.returncode == 1 and "may have lost data" in result.stderr


@pytest.mark.real_time
@pytest.mark.parametrize(("standard", "muxrate"), [("dvb-s2", "150k"), ("dvb-s", "0")])
def test_on_a_radio_a_film_lasts_as_long_as_it_plays(standard, muxrate):
    if reason := virtual_radio.missing() or (not shutil.which("ffmpeg") and "it needs ffmpeg"):
        pytest.skip(reason)
    # Its clock wraps after a second.
    words = f"-v error -f lavfi -i sine=d=3 -b:a 64k -muxrate {muxrate} -output_ts_offset 95442"
    subprocess.run(["ffmpeg", *words.split(), "film.ts"], check=True)
    radio = f"--usrp={virtual_radio.device(air='air', fifo=4_000_000)}"
    words = f"--ts=film.ts --symbol-rate=500k --standard={standard} --freq=2409M --margin=1 --json"
    command = virtual_radio.python(ROOT / "apps/dvbs_tx.py", radio, *words.split())
    sent = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert sent["packets"] * 188 == Path("film.ts").stat().st_size
    assert sent["symbols"] / 500e3 == pytest.approx(1 + 3, abs=0.5)


def test_the_blocks_carry_two_streams_twice():
    top, sinks = (
        gr.top_block(),
        [blocks.vector_sink_b(), blocks.vector_sink_c(), blocks.message_debug()],
    )
    sources = [
        blocks.vector_source_b(transport_stream(60, seed).ravel().tolist()) for seed in (1, 2)
    ]
    sender = mlcm.dvbs_transmitter("qpsk-1/2, 8PSK 3/4", short=True, gold=5)
    receiver = mlcm.dvbs_receiver(2e6, stream=1, gold=5)
    for port, source in enumerate(sources):
        top.connect(source, (sender, port))
        top.connect((receiver, port), sinks[port])
    top.connect(sender, receiver)
    top.msg_connect(receiver, "status", sinks[2], "store")
    top.run()
    assert np.abs(sinks[1].data()) == pytest.approx(1, abs=0.05)
    status = pmt.to_python(sinks[2].get_message(sinks[2].num_messages() - 1))
    assert status["locked"] and status["frames"] == sender.stats()["frames"] == 21
    for source in sources:
        source.rewind()
    top.run()
    assert bytes(sinks[0].data()) == 2 * transport_stream(60, 2).tobytes()


@pytest.mark.real_time
def test_the_blocks_carry_datagrams_as_pdus(rng):
    top, datagrams, frames = gr.top_block(), blocks.message_debug(), blocks.message_debug()
    sender, receiver = mlcm.dvbs_transmitter(gse=True, short=True), mlcm.dvbs_receiver(2e6)
    packet = ip_packet(rng.bytes(2000), 253)
    strobe = blocks.message_strobe(pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(2020, list(packet))), 30)
    top.connect(sender, blocks.throttle(gr.sizeof_gr_complex, 2e6), receiver)
    top.msg_connect(strobe, "strobe", sender, "pdus")
    top.msg_connect(receiver, "pdus", datagrams, "store")
    top.msg_connect(receiver, "frames", frames, "store")
    top.start()
    deadline = time.monotonic() + 15
    while not (datagrams.num_messages() and frames.num_messages()) and time.monotonic() < deadline:
        time.sleep(0.02)
    top.stop()
    top.wait()
    facts, data = pmt.to_python(datagrams.get_message(0))
    assert (bytes(data), facts["protocol"]) == (packet, 0x0800)
    assert packet[:800] in bytes(pmt.to_python(frames.get_message(0))[1])
