"""Two stations in simulated time."""

import hmac
import itertools
import struct

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

import mlcm
from mlcm.link import format2
from mlcm.link.frames import Kind

KEY = bytes(range(32))


def pair(snr_db, sample_rate=1e6, seed=1, **settings):
    stations = [mlcm.Station(sample_rate=sample_rate, key=KEY, **settings) for _ in range(2)]
    return *stations, mlcm.LinkSimulation(*stations, snr_db, seed)


def mcs(station, air):
    stats = station.stats(air.now)
    return stats["tx_scheme"], stats["tx_code_rate"]


def test_each_direction_finds_its_own_scheme(rng):
    near, far, air = pair((8.2, 22.2))
    air.step(1)
    packet = rng.bytes(1500)
    near.put(packet, air.now)
    far.put(packet, air.now)
    found = [[(each.scheme, each.data) for each in side] for side in air.step(0.1)]
    assert found == [[("ldpc-16qam", packet)], [("ldpc-256qam", packet)]]
    heard = [station.stats(air.now)["far_snr_db"] for station in (near, far)]
    assert heard == pytest.approx([22.2, 8.2], abs=1)


def test_only_short_qpsk_frames_go_in_a_polar_code():
    near, _, air = pair(3)
    air.step(1)
    found = []
    for size in 5, 500:
        near.put(bytes(size), air.now)
        found += [packet.scheme for packet in air.step(0.1)[1]]
    assert found == ["polar-qpsk", "ldpc-qpsk"]


def test_a_station_that_is_not_heard_falls_to_the_lowest_scheme_and_climbs_again():
    near, _, air = pair(20)
    air.step(1)
    before = mcs(near, air)
    air.snr_db = 20, -20
    air.step(2.5)
    assert (mcs(near, air), near.stats(air.now)["state"]) == (("ldpc-qpsk", "1/3"), "not heard")
    air.snr_db = 20
    air.step(0.5)
    assert mcs(near, air)[0] == before[0] == "ldpc-256qam"


def test_a_lone_packet_takes_little_more_than_its_own_airtime():
    near, _, air = pair(25)
    air.step(1.07)
    near.put(bytes(100), air.now)
    [packet] = air.step(0.05)[1]
    assert 0.0005 < packet.time - 1.07 < 0.003


def test_an_hour_with_a_changing_channel_delivers_only_what_was_sent_and_nearly_all_of_it(rng):
    near, far, air = pair(25, sample_rate=20e3)
    sent, found = [], []
    while air.now < 3600:
        air.snr_db = 15 + 10 * np.cos(2 * np.pi * air.now / 900)
        near.put(packet := rng.bytes(rng.integers(20, 1500)), air.now)
        sent.append(packet)
        found += [packet.data for packet in air.step(5)[1]]
    remaining = iter(sent)
    assert all(packet in remaining for packet in found) and len(found) > 0.99 * len(sent)
    lost = far.stats(air.now)["frames_lost"]
    assert lost - 1 <= near.stats(air.now)["far_frames_lost"] <= lost


def test_a_seed_repeats_a_run(rng):
    def run(seed):
        near, far, air = pair(1, seed=seed)
        for _ in range(30):
            near.put(bytes(900), air.now)
            air.step(0.05)
        return far.stats(air.now)

    assert run(1) == run(1) != run(2)


def udp(port, size, number=0):
    header = struct.pack(">BBHIBBH8sHH", 0x45, 0, size, 0, 64, 17, 0, bytes(8), port, port)
    return (header + number.to_bytes(4, "big")).ljust(size, b"\0")


def flooded(loss, seconds=4):
    """Returns the bits a second of a flow that offers twice too much, and the delays of another."""
    near, _, air = pair(26.2, 500e3)
    air.step(1)
    air.loss, found = loss, []
    for step in range(250 * seconds):
        near.put(udp(1, 1500, step), air.now)
        if step % 25 == 0:
            near.put(udp(2, 84, step), air.now)
        found += air.step(0.004)[1]
    rate = 8 * sum(len(packet.data) for packet in found) / seconds
    found += air.step(1)[1]
    numbers = [
        [int.from_bytes(p.data[24:28], "big") for p in found if len(p.data) == n]
        for n in (1500, 84)
    ]
    assert numbers[0] == sorted(set(numbers[0])) and numbers[1] == [*range(0, 250 * seconds, 25)]
    assert near.stats(air.now)["packets_dropped"] == 250 * seconds - len(numbers[0])
    times = [packet.time - 1 for packet in found if len(packet.data) == 84]
    return rate, np.array(times) - 0.004 * np.array(numbers[1])


def test_a_small_flow_passes_a_flood_and_lost_frames_cost_only_their_own_time():
    (rate, delays), (lossy_rate, _) = flooded(0), flooded(0.1)
    assert rate > 1.6e6 and max(delays) < 0.04 and lossy_rate > 0.8 * rate


@pytest.mark.parametrize("loss", [0.1, 0.5])
def test_packets_of_any_size_come_once_and_in_order(loss, rng):
    near, _, air = pair(15)
    air.step(0.5)
    air.loss, found = loss, []
    sent = [n.to_bytes(2, "big") + rng.bytes(rng.choice([0, 60, 1500, 9000])) for n in range(100)]
    for packet in sent:
        near.put(packet, air.now)
        found += (each.data for each in air.step(0.05)[1])
    air.loss = 0
    found += (each.data for each in air.step(1)[1])
    remaining, stats = iter(sent), near.stats(air.now)
    assert all(packet in remaining for packet in found) and stats["frames_resent"] > 0
    assert len(found) >= 100 - stats["packets_dropped"] >= (100 if loss < 0.2 else 40)


class Recorded:
    """Steps stations by hand, with no noise, and keeps what each has sent."""

    def __init__(self, *stations):
        self.stations, self.now, self.sent = [*stations], 0, [[], []]

    def step(self, seconds):
        found = []
        for _ in range(round(100 * seconds)):
            self.now += 0.01
            for side in (0, 1):
                if len(samples := self.stations[side].pull(self.now)):
                    self.sent[side].append(samples)
                    found += self.stations[1 - side].push(samples, self.now)
        return [packet.data for packet in found]

    def frames(self, side):
        arrivals = mlcm.LinkReceiver("packet-64").phy.push(np.concatenate(self.sent[side]), True)
        return [(arrival.frame, arrival.size) for arrival in arrivals]


def talking(**settings):
    air = Recorded(*(mlcm.Station(key=KEY, **settings) for _ in range(2)))
    air.step(0.2)
    air.stations[0].put(b"a secret packet", air.now)
    assert air.step(0.2) == [b"a secret packet"]
    return air


@pytest.mark.parametrize("encrypt", [True, False])
@pytest.mark.parametrize("restarted", [(), (0,), (1,), (0, 1)], ids=str)
@pytest.mark.parametrize("pause", [0, 3])
def test_a_recording_that_is_played_back_gives_nothing_and_ends_no_link(encrypt, restarted, pause):
    air = talking(encrypt=encrypt)
    recordings = [np.concatenate(each) for each in air.sent]
    for side in restarted:
        air.stations[side] = mlcm.Station(key=KEY, encrypt=encrypt)
    air.step(pause)
    for station, recording in itertools.product(air.stations, recordings * 2):
        assert station.push(recording, air.now) == []
    air.step(0.1 if pause or not restarted else 2.5)
    air.stations[0].put(b"a new packet", air.now)
    assert air.step(0.05) == [b"a new packet"]


def test_what_a_station_missed_cannot_be_played_to_it_once_the_far_end_has_gone():
    air = talking()
    near, far = air.stations
    near.put(b"never heard", air.now)
    assert far.push(near.pull(air.now), air.now + 1.1) == []


@pytest.mark.parametrize("encrypt", [True, False])
def test_no_changed_frame_gets_in_or_counts_as_a_loss(encrypt):
    air = talking(encrypt=encrypt)
    near, far = air.stations
    near.put(b"the true packet", air.now)
    air.sent[0] = [true := near.pull(air.now)]
    [(frame, size)], before = air.frames(0), far.stats(air.now)
    changed = [frame._replace(counter=frame.counter + 1), frame._replace(stream=frame.stream ^ 1)]
    changed += [frame._replace(kind=kind) for kind in Kind if kind not in (frame.kind, Kind.REPORT)]
    changed += [frame._replace(payload=frame.payload[:n]) for n in (0, 15, 16, -1)]
    for flips in np.eye(len(frame.payload), dtype=np.uint8):
        changed.append(
            frame._replace(payload=(np.frombuffer(frame.payload, "B") ^ flips).tobytes())
        )
    for each in changed:
        assert far.push(near.phy.send(format2.pack(each, size.bits // 8), size), air.now) == []
    foreign = before["frames_foreign"] + len(changed) - 1  # a text may be a call sign
    assert far.stats(air.now) == before | {"frames_foreign": foreign}
    assert [packet.data for packet in far.push(true, air.now)] == [b"the true packet"]


@pytest.mark.parametrize(
    ("settings", "state"),
    [
        ({"key": KEY}, "not heard"),
        ({"key": bytes(32)}, "another key"),
        ({"key": KEY, "encrypt": False}, "another mode"),
    ],
)
def test_a_third_station_gets_nothing_and_says_why(settings, state):
    air, third = talking(), mlcm.Station(**settings)
    assert third.push(np.concatenate(air.sent[0]), 0) == []
    assert (third.stats(0)["state"], third.stats(0)["frames"]) == (state, 0)
    third.put(b"an intruder's", 0)
    for station in air.stations:
        assert station.push(third.pull(air.now), air.now) == []
        assert station.stats(air.now)["state"] == "linked"


def test_a_station_does_not_link_with_its_own_echo():
    station = mlcm.Station(key=KEY)
    station.put(b"to itself", 0)
    for now in np.arange(0, 1, 0.01):
        assert station.push(station.pull(now), now) == []
    assert station.stats(1)["state"] == "searching"


def test_the_key_and_the_manual_open_a_frame_that_hides_its_packet():
    air = talking()
    greetings = [air.frames(side)[0][0] for side in (0, 1)]
    for each in greetings:
        signed = b"gr-mlcm link 2 greeting" + struct.pack(">BII", 9, each.stream, 10)
        assert hmac.digest(KEY, signed + each.payload[:32], "sha256")[:16] == each.payload[32:]
    # This is HKDF of RFC 5869, for one block.
    secret = hmac.digest(b"".join(each.payload[:16] for each in greetings), KEY, "sha256")
    cipher = ChaCha20Poly1305(hmac.digest(secret, b"gr-mlcm link 2 frames\1", "sha256"))
    frame = max((frame for frame, _ in air.frames(0)), key=lambda each: len(each.payload))
    header = struct.pack(">BII", 10, frame.stream, frame.counter)
    content = cipher.decrypt(frame.counter.to_bytes(12, "big"), frame.payload, header)
    assert content[16:] == struct.pack(">HIH", 0, 2**31, 15) + b"a secret packet"
    assert b"secret" not in frame.payload


def test_an_amateur_sends_in_the_clear_and_gives_the_call_sign():
    air = talking(encrypt=False, callsign="n0call/p")
    assert any(b"a secret packet" in frame.payload for frame, _ in air.frames(0))
    station = air.stations[0]
    air.sent[0] += [station.pull(now) for now in range(60, 1300, 60)] + [station.finish()]
    texts = [n for n, (frame, _) in enumerate(air.frames(0)) if frame.payload == b"N0CALL/P"]
    assert (texts[0], len(texts), texts[-1]) == (0, 4, len(air.frames(0)) - 1)


@pytest.mark.parametrize("waveform", ["voice-500", "voice-weak"])
def test_a_voice_waveform_links_in_its_own_modes(waveform):
    near, _, air = pair(10, None, waveform=waveform)
    air.step(25)
    near.put(b"Hello", air.now)
    assert [packet.data for side in air.step(12) for packet in side] == [b"Hello"]
