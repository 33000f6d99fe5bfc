"""The transmitter, the receiver and the transceiver on packet-64."""

import contextlib
import json
import zlib
from fractions import Fraction
from pathlib import Path

import numpy as np
import pmt
import pytest
import soundfile

import bursts
from flowgraphs import post, run, wait_until
from gnuradio import blocks, channels, gr, mlcm
from mlcm.modem.burst_schemes import PRESETS, number_of
from support import command, complex_noise

WAVEFORM = "packet-64"
OWN = {
    "constellation": "psk8-gray",
    "symbols": 100,
    "levels": [{"ldpc": {"rate": 0.5}, "width": 3}],
}


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents(store):
    messages = map(store.get_message, range(store.num_messages()))
    return [(pmt.to_python(pmt.car(m)), bytes(pmt.u8vector_elements(pmt.cdr(m)))) for m in messages]


def transmitted(packets, scheme=None, **settings):
    """Returns the samples and the tags of packets that come one by one, each with its metadata."""
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(sender := mlcm.transmitter(scheme, WAVEFORM, "packets", **settings), sink)
    top.start()
    for packet, metadata in packets:
        before = sender.stats()["frames"]
        post(sender, packet, **metadata)
        wait_until(lambda before=before: sender.stats()["frames"] > before)
    post(sender, None)
    top.wait()
    tags = [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sink.tags()]
    return np.array(sink.data(), np.complex64), tags


def received(samples, scheme=None, waveform=WAVEFORM, **settings):
    top, store = gr.top_block(), blocks.message_debug()
    receiver = mlcm.receiver(scheme, waveform, **settings)
    top.connect(blocks.vector_source_c(samples), receiver)
    top.msg_connect(receiver, "pdus", store, "store")
    top.run()
    return contents(store), receiver.stats()


def written_out(packet, counter):
    """Makes a burst of rate-1/2 QPSK, scheme 132, from the manual alone."""
    scheme = mlcm.load("ldpc-qpsk", symbols=8 * (14 + len(packet)))
    piece = (0xC000 | len(packet)).to_bytes(2, "big") + packet
    body = b"\x14\0" + counter.to_bytes(4, "big") + len(piece).to_bytes(2, "big") + piece
    bits = np.unpackbits(np.frombuffer(body + zlib.crc32(body).to_bytes(4, "big"), np.uint8))
    sequence = [1] * 9
    for _ in bits:
        sequence.append(sequence[-5] ^ sequence[-9])
    cells = scheme.encode(bits ^ np.array(sequence[9:], np.uint8))[0]
    return bursts.burst(bursts.header_bytes(132, len(cells)), cells)


def test_a_burst_made_from_the_manual_arrives_with_its_facts(rng):
    samples = np.pad(written_out(b"Hello, packet radio", 0), [5000, 100])
    samples *= np.exp(2j * np.pi * 0.05 * np.arange(len(samples)))
    samples += complex_noise(rng, len(samples), bursts.POWER / 10)
    [(facts, packet)], _ = received(samples, sample_rate=500e3)
    assert packet == b"Hello, packet radio"
    assert facts == {
        "scheme": "ldpc-qpsk",
        "code_rate": "1/2",
        "snr_db": pytest.approx(11.25, abs=1.5),
        "cfo_hz": pytest.approx(25e3, abs=100),
        "iterations": pytest.approx(2, abs=1),
        "time": pytest.approx(0.01, abs=2e-6),
    }


def test_an_unknown_scheme_and_a_lost_burst_cost_only_themselves(rng):
    strange = [
        bursts.burst(bursts.header_bytes(*h), np.ones(h[1])) for h in [(59, 420), (1, 7), (132, 5)]
    ]
    samples = np.concatenate([written_out(b"the first", 0), *strange, written_out(b"second", 4)])
    found, stats = received(samples)
    assert [packet for _, packet in found] == [b"the first", b"second"]
    assert (stats["bursts_of_unknown_scheme"], stats["frames_lost"]) == (3, 3)


def test_a_sender_that_starts_again_may_send_the_same_again():
    assert len(received(np.tile(written_out(b"again and again", 0), 3))[0]) == 3


def test_each_burst_is_tagged_and_a_short_packet_takes_a_short_one(rng):
    samples, tags = transmitted([(rng.bytes(size), {}) for size in (100, 900)])
    lengths = [value for _, key, value in tags if key == "packet_len"]
    edges = np.cumsum([0, *lengths])
    assert [offset for offset, key, _ in tags if key == "tx_sob"] == edges[:-1].tolist()
    assert [offset + 1 for offset, key, _ in tags if key == "tx_eob"] == edges[1:].tolist()
    assert edges[-1] == len(samples)
    # Beside the 5 symbols before it and 1 after, a payload is at most an eighth too long.
    for size, length in zip((100, 900), lengths, strict=False):
        assert 0 <= (length - 18) / 80 - 6 - np.ceil((size + 14) * 4 / 42) <= size / 80


def test_a_lone_packet_never_waits_for_the_next(rng):
    top, store = gr.top_block(), blocks.message_debug()
    sender, receiver = mlcm.transmitter(None, WAVEFORM, "packets"), mlcm.receiver(None, WAVEFORM)
    top.connect(sender, channels.channel_model(0.01, 0.03, 1.0001, [1, 0, 0.3j]), receiver)
    top.msg_connect(receiver, "pdus", store, "store")
    packets = [rng.bytes(size) for size in (100, 0, 1, 994, 995, 5000)]
    top.start()
    for count, packet in enumerate(packets, 1):
        post(sender, packet)
        wait_until(lambda count=count: store.num_messages() == count)
    post(sender, None)
    top.wait()
    assert [packet for _, packet in contents(store)] == packets
    assert (receiver.stats()["frames_lost"], receiver.stats()["stream_ended"]) == (0, True)


def test_a_packet_may_name_any_preset(rng):
    asked = [
        {"scheme": name} | ({"code_rate": rate} if rate else {}) for name, rate in PRESETS.values()
    ]
    packets = [(rng.bytes(rng.integers(1, 60)), metadata) for metadata in asked]
    found, _ = received(transmitted(packets)[0])
    assert [packet for _, packet in found] == [packet for packet, _ in packets]
    for (facts, _), wanted in zip(found, asked, strict=True):
        if wanted["scheme"].startswith("polar"):  # which spends spare cells on a lower rate
            assert Fraction(facts["code_rate"]) <= Fraction(wanted.pop("code_rate"))
        assert facts.items() >= wanted.items()
    assert {name for name, _ in PRESETS.values()} == set(mlcm.presets())


@pytest.mark.parametrize(
    ("metadata", "message"),
    [
        ({"scheme": "ldpc-17qam"}, "ldpc-16qam"),
        ({"scheme": "../mine.yml"}, "scheme"),
        ({"scheme": 5}, "scheme"),
        ({"scheme": "ldpc-qpsk", "code_rate": "7/8"}, "8/9"),
        ({"scheme": "bcm1", "code_rate": "1/2"}, "no code_rate"),
        ({"code_rate": "1/2"}, "needs a scheme"),
    ],
)
def test_a_packet_that_names_no_scheme_is_refused_alone(metadata, message, caplog):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(sender := mlcm.transmitter(None, WAVEFORM, "packets"), sink)
    top.start()
    post(sender, b"refused", **metadata)
    post(sender, b"sent", scheme="LDPC-64QAM", code_rate=2 / 3)
    post(sender, None)
    top.wait()
    [(facts, packet)], _ = received(sink.data())
    assert (packet, facts["code_rate"]) == (b"sent", "2/3") and message in caplog.text


def test_own_schemes_go_by_their_numbers():
    first, second = mlcm.load(OWN), mlcm.load(OWN | {"symbols": 90, "burst_number": 200})
    samples = np.r_[transmitted([(b"one", {})], first)[0], transmitted([(b"two", {})], second)[0]]
    assert [packet for _, packet in received(samples, [first, second])[0]] == [b"one", b"two"]
    assert [packet for _, packet in received(samples, second)[0]] == [b"two"]
    with pytest.raises(ValueError, match="both have the burst_number 192"):
        mlcm.receiver([first, OWN | {"symbols": 90}], WAVEFORM)


def test_a_preset_keeps_its_number_only_while_it_sends_the_same():
    Path("bcm1.yml").write_text(json.dumps(OWN))
    schemes = [mlcm.load("ldpc-64qam", rate=0.75, symbols=300), mlcm.load("bcm1")]
    schemes += [
        mlcm.load("ldpc-64qam", rate=0.7),
        mlcm.load("bcm1.yml"),
        mlcm.load("scmlc2", symbols=1008),
    ]
    assert [*map(number_of, schemes)] == [167, 1, 192, 192, 192]


def test_a_frame_that_no_burst_holds_is_refused():
    with pytest.raises(ValueError, match="a burst holds 60000"):
        mlcm.transmitter(mlcm.load("uncoded-qpsk", symbols=60001), WAVEFORM)


def test_text_travels_beside_packets():
    found, stats = received(transmitted([(b"one", {}), (b"two", {})], text="Station")[0])
    assert (len(found), stats["text"], stats["frames_lost"]) == (2, "Station", 0)


def test_a_decoder_option_applies_where_it_can():
    samples = transmitted([(b"a", {"scheme": "tcm-8psk"}), (b"b", {"scheme": "scmlc2"})])[0]
    found, _ = received(samples, iterations=3, early_stop=False)
    assert [(facts["iterations"], packet) for facts, packet in found] == [(1, b"a"), (3, b"b")]


def test_pdus_have_their_facts_on_a_released_waveform_too():
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(sender := mlcm.transmitter("ldpc-16qam", "ofdm-512", "packets"), sink)
    top.start()
    post(sender, b"packet", scheme="bcm1")
    post(sender, None)
    top.wait()
    samples = sink.data() * np.exp(2j * np.pi * 0.004 * np.arange(len(sink.data())))
    [(facts, _)], _ = received(samples, "ldpc-16qam", "ofdm-512")
    assert (facts["scheme"], facts["cfo_hz"]) == ("ldpc-16qam", pytest.approx(1000, abs=1))
    assert facts["snr_db"] > 30 and facts["iterations"] == 1 and facts["time"] > 0.25


@pytest.mark.parametrize("max_items", [100, 10**7])
def test_data_keeps_its_place_through_pauses_and_losses(max_items, rng):
    data = np.frombuffer(rng.bytes(6 * 994), np.uint8)
    sender = mlcm.transmitter(None, WAVEFORM, repair=0)
    samples, tags = run(sender, [data], [np.complex64])
    rows = np.split(samples, [offset for offset, name, _ in tags if name == "tx_sob"][1:])
    del rows[3]
    heard = np.concatenate([np.pad(row, [0, rng.integers(30000)]) for row in rows])
    found, _ = run(
        receiver := mlcm.receiver(None, WAVEFORM), [heard], [np.uint8], max_items=max_items
    )
    assert (found == np.where(np.arange(len(data)) // 994 == 2, 0, data)).all()
    assert (receiver.stats()["frames_lost"], receiver.stats()["data_gaps"]) == (1, [[1988, 994]])


def test_a_pattern_crosses_a_recording_whose_scheme_is_not_noted(capsys):
    assert (
        command(f"tx --pattern --seconds 0.3 --scheme scmlc2 --waveform {WAVEFORM} --output a.cf32")
        == 0
    )
    faults = "--snr 12 --freq-offset -110k --clock-ppm 80 --echo 5:-6"
    assert command(f"channel --input a.cf32 --rate 1M --output b.cf32 {faults}") == 0
    capsys.readouterr()
    assert command(f"rx --pattern --waveform {WAVEFORM} --input b.cf32 --json") == 0
    stats = json.loads(capsys.readouterr().out)
    assert (stats["scheme"], stats["bit_errors"], stats["frames_lost"]) == ("scmlc2", 0, 0)
    assert stats["clock_error_ppm"] == pytest.approx(80, abs=3)
    assert stats["frequency_offset_hz"] == pytest.approx(-110e3, abs=50)


@pytest.mark.parametrize(
    ("waveform", "faults", "status"),
    [
        ("packet-64 --modem-rate 200k", "", 0),
        ("packet-64 --modem-rate 200k", "--drop 0.5:9000", 1),
        ("packet-64", "", 0),
        ("single-carrier", "", 0),
        ("iboc", "", 0),
    ],
)
def test_audio_comes_out_as_long_as_it_went_in(waveform, faults, status):
    tones = 0.4 * np.sin(np.outer(np.arange(50001), [0.06, 0.11]))
    soundfile.write("in.wav", tones, 48000)
    assert command(f"tx --audio in.wav --waveform {waveform} --output a.sigmf-data") == 0
    assert command(f"channel --input a.sigmf-data --output b.sigmf-data --snr 35 {faults}") == 0
    assert command("rx --input b.sigmf-data --audio out.wav") == status
    heard = soundfile.read("out.wav")[0]
    assert heard.shape == tones.shape
    assert np.corrcoef(heard[-10000:].ravel(), tones[-10000:].ravel())[0, 1] > 0.98


def test_two_transceivers_find_the_scheme_of_each_direction(key, rng):
    top, ends, stores = gr.top_block(), [mlcm.transceiver(key=key) for _ in "ab"], []
    paths = [channels.channel_model(0.2 * 10 ** (-snr_db / 20), 0.01) for snr_db in (21, 7)]
    for sender, path, receiver in zip(ends, paths, ends[::-1], strict=True):
        top.connect(sender, path, receiver)
        stores.append(blocks.message_debug())
        top.msg_connect(receiver, "pdus", stores[-1], "store")
    with contextlib.ExitStack() as running:
        top.start()
        running.callback(top.wait)
        running.callback(top.stop)
        wait_until(lambda: all(end.stats()["frames"] > 5 for end in ends))
        packet = rng.bytes(1500)
        for end in ends:
            post(end, packet, "send")
        wait_until(lambda: all(store.num_messages() for store in stores))
        assert [end.stats()["far_snr_db"] for end in ends] == pytest.approx([22.2, 8.2], abs=1)
        found = [contents(store)[0] for store in stores]
        assert [(facts["scheme"], got) for facts, got in found] == [
            ("ldpc-256qam", packet),
            ("ldpc-16qam", packet),
        ]


def test_a_transceiver_needs_bursts_and_a_key_file(key):
    with pytest.raises(ValueError, match="Use packet-64"):
        mlcm.transceiver("ofdm-512", key=key)
    for wrong in (None, "", key.read_bytes()):
        with pytest.raises(ValueError, match="Make one with `mlcm key"):
            mlcm.transceiver(key=wrong)
