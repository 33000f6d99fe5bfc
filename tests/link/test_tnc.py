"""TNCs on one channel in simulated time, and KISS."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlcm
from crowded import KEYING, on_a_channel, sent_by
from mlcm import Access, Tnc
from mlcm.link import kiss
from mlcm.link.callsigns import in_morse


def data(packets):
    return [packet.data for packet in packets]


@pytest.mark.parametrize("waveform", ["voice-2400", "voice-500", "packet-64"])
def test_waiting_packets_go_together_and_the_sender_drops_its_echo(waveform, rng):
    rate = {"sample_rate": 10e3} if waveform == "packet-64" else {}
    (near, far), air = on_a_channel(2, echo=True, waveform=waveform, **rate)
    packets = [rng.bytes(size) for size in (20, 60, 1, 100)]
    for packet in packets:
        near.put(packet, 0)
    echoed, heard = air.step(25)
    assert (data(heard), echoed) == (packets, [])
    assert near.stats(air.now)["transmissions"] == far.stats(air.now)["frames"] == 1


def test_a_packet_of_60_bytes_at_1200_bit_s_takes_under_a_second_and_4096_bytes_cross(rng):
    (near, _), air = on_a_channel(2, scheme=mlcm.scheme_for("voice-2400", 1200))
    air.step(20)
    near.put(bytes(60), air.now)
    assert 0.4 < len(near.pull(air.now)) / near.sample_rate < 1
    near.put(long := rng.bytes(kiss.MOST_DATA_BYTES), air.now)
    assert data(air.step(45)[1]) == [long]


def test_it_waits_for_a_burst_that_is_on_the_air_unless_it_is_full_duplex():
    for access, expected in [(KEYING, 2), (Access(0.3, 0.05, full_duplex=True), 0)]:
        (first, second, _), air = on_a_channel(3)
        air.step(20)
        first.put(bytes(800), air.now)
        air.step(1)
        second.put(b"x" * 400, air.now, access=access)
        assert len(air.step(20)[2]) == expected


def test_the_channel_is_clear_until_a_burst_is_heard():
    (near, far), air = on_a_channel(2)
    near.put(bytes(200), 0)
    seen = []
    while air.now < 20:
        seen.append([tnc.stats(air.now)["channel"] for tnc in (near, far)])
        air.step(0.05)
    changes = [[state for state, _ in itertools.groupby(each)] for each in zip(*seen, strict=True)]
    assert changes == [["clear", "sending", "clear"], ["clear", "busy", "clear"]]


def test_slots_are_taken_with_the_chance_that_the_persistence_gives():
    tnc, silence, slots = Tnc(access=Access(persistence=63, slot=0.5)), np.zeros(1500), []
    for seed in range(300):
        tnc.reset(np.random.default_rng(seed).bytes)
        tnc.put(b"x", 0)
        slots.append(tnc.seconds_until_due(0) / 0.5)
    assert np.mean(np.equal(slots, 1)) == pytest.approx(1 / 4, abs=0.07)
    assert np.mean(slots) == pytest.approx(4, abs=0.6)
    tnc.put(b"x", 0, access=Access(slot=0.02))
    tnc.push(silence, 0.5)
    assert tnc.seconds_until_due(0.5) == pytest.approx(0.5 * slots[-1] - 0.5)


@pytest.mark.slow
def test_five_tncs_share_the_channel_at_over_60_percent_of_one_senders_rate():
    five = sent_by(5, 300)
    assert five.sum() > 0.6 * sent_by(1, 300).sum() and five.max() < five.sum() / 2


def test_a_client_that_floods_delays_another_by_one_transmission():
    (near, _), air = on_a_channel(2)
    for _ in range(5000):
        near.put(b"flood" * 40, 0, client=1)
    assert not near.has_room(1) and near.has_room(2) and near.stats(0)["packets_dropped"]
    sent = []
    near.put(b"mine", 0, client=2, when_sent=lambda: sent.append(air.now))
    [mine] = [packet for packet in air.step(20)[1] if packet.data == b"mine"]
    assert near.stats(air.now)["transmissions"] <= 2 and 0 <= sent[0] - mine.time < 5


def morse_of(samples, rate):
    """Reads a keyed carrier by the lengths of its marks and spaces, in dots of 60 ms."""
    runs = itertools.groupby(np.abs(samples) > np.abs(samples).max() / 2)
    signs = {(True, 1): ".", (True, 3): "-", (False, 1): "", (False, 3): " "}
    return "".join(signs[on, round(len([*run]) / rate / 0.06)] for on, run in runs).strip()


def test_the_call_sign_is_keyed_in_morse():
    assert morse_of(in_morse("SOS-73/q", 3000), 3000) == "... --- ... -....- --... ...-- -..-. --.-"


def test_it_identifies_within_ten_minutes_and_at_the_end_and_others_wait_for_that():
    (near, far), air = on_a_channel(2, callsign="N0CALL")
    assert not len(near.finish())
    near.put(b"first", 0)
    air.step(20)
    air.now += 500
    while near.stats(air.now)["transmissions"] < 2:
        air.step(0.5)
    assert air.now < 600
    air.step(1)
    far.put(b"during the Morse", air.now)
    assert data(air.step(30)[0]) == [b"during the Morse"]
    assert not len(near.finish())
    assert morse_of(far.finish()[-round(4.62 * 3000) :], 3000) == "-. ----- -.-. .- .-.. .-.."


def ended(node, air):
    """Steps as the block does once it is told to end, and returns what the second node heard."""
    heard = []
    while node.lingers(air.now):
        heard += data(air.step(0.04)[1])
    return heard


def test_at_the_end_it_sends_what_waits_and_then_waits_for_the_channel_to_identify(rng):
    (near, far), air = on_a_channel(2, callsign="N0CALL")
    packets = [rng.bytes(600) for _ in range(5)]
    for packet in packets:
        near.put(packet, 0)
    assert ended(near, air) == packets
    far.put(bytes(1500), air.now)
    while near.stats(air.now)["channel"] != "busy":
        air.step(0.1)
    ended(near, air)
    assert far.stats(air.now)["channel"] == "clear" and len(near.finish())


def test_a_channel_that_is_never_clear_cannot_keep_it_from_ending():
    (near, far), air = on_a_channel(2, callsign="N0CALL")
    near.put(b"first", 0)
    air.step(5)
    for _ in range(70):
        far.put(bytes(800), air.now, access=Access(full_duplex=True))
    air.step(1)
    near.put(b"never", start := air.now)
    ended(near, air)
    assert air.now - start == pytest.approx(120, abs=1)
    counts = near.stats(air.now)
    assert (counts["packets_dropped"], counts["packets_waiting"]) == (1, 0) and len(near.finish())


@given(st.lists(st.binary(max_size=40) | st.just(b"\xdb\xdc\xc0\xdb\xdd")), st.integers(1, 50))
def test_kiss_frames_come_back_however_the_bytes_are_cut(frames, size):
    stream, deframer = (
        b"KISS ON\r" + b"".join(kiss.framed(0, each) for each in frames),
        kiss.Deframer(),
    )
    cuts = (stream[at : at + size] for at in range(0, len(stream), size))
    assert [found for cut in cuts for found in deframer.push(cut)] == [(0, f) for f in frames]


def test_kiss_escapes_as_published_and_refuses_what_is_too_long_or_wrongly_escaped():
    assert kiss.framed(0, b"\xc0a\xdb") == bytes.fromhex("c000 dbdc 61 dbdd c0")
    deframer, longest = kiss.Deframer(), b"\xc0" * kiss.MOST_DATA_BYTES
    stream = kiss.framed(0, longest + b"x") + b"\0a\xdbb" + kiss.framed(0, longest * 3)
    stream += kiss.framed(0, longest)
    found = [each for at in range(0, len(stream), 999) for each in deframer.push(stream[at:][:999])]
    assert (found, deframer.refused) == ([(0, longest)], 3)


def test_a_packet_that_would_key_the_radio_for_minutes_is_refused_but_1024_bytes_never():
    slow = Tnc("voice-weak", mlcm.scheme_for("voice-weak", 50))
    slow.put(bytes(1024), 0)
    with pytest.raises(ValueError, match="at most 1024 bytes"):
        slow.put(bytes(1025), 0)
    assert Tnc("voice-500").most_packet_bytes == pytest.approx(60 * 263 / 8, abs=10)
