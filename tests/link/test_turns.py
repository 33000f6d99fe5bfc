"""A link on one frequency, in simulated time."""

import numpy as np
import pytest

from mlcm import SharedChannel, Station

KEY = bytes(32)

# Each has a station's arguments, and those of the channel.
RADIOS = {
    "usrp": (
        {"sample_rate": 100e3, "turnaround": 0.005},
        {"delay": 0.003, "tail": 0.002, "tick": 0.004, "echo": True},
    ),
    "slower than it was told": (
        {"sample_rate": 100e3, "turnaround": 0.005, "queue_seconds": 3},
        {"delay": 0.15, "tail": 0.02, "tick": 0.01},
    ),
    "faster than it was told": (
        {"sample_rate": 100e3, "turnaround": 0.1},
        {"delay": 0.003, "tail": 0.002, "tick": 0.004},
    ),
    "handheld": (
        {"waveform": "voice-2400", "turnaround": 0.45},
        {"delay": 0.3, "tail": 0.05, "tick": 0.08},
    ),
}


def linked(radio, snr_db=25, seed=0):
    settings, channel = RADIOS[radio]
    near, far = (Station(key=KEY, half_duplex=True, **settings) for _ in range(2))
    air = SharedChannel([near, far], snr_db, seed, **channel)
    wait_for_link(air, near, far)
    return near, far, air


def wait_for_link(air, *stations):
    began = air.now
    while any(station.stats(air.now)["state"] != "linked" for station in stations):
        air.step(0.1)
        assert air.now - began < 100
    return air.now - began


def exchange(air, stations, sizes, rng, pause):
    """Both ends put packets in at random times. Returns what each has put and got."""
    sent, heard = ([], []), ([], [])
    for size in [*sizes, *[None] * 12]:
        if size:
            sent[side := rng.integers(2)].append(rng.bytes(size))
            stations[side].put(sent[side][-1], air.now)
        for side, packets in enumerate(air.step(pause * (rng.exponential() if size else 2))):
            heard[1 - side].extend(packet.data for packet in packets)
    return sent, heard


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("radio", "pause"), [*zip(RADIOS, [0.06, 0.3, 0.3, 2.5], strict=True)])
def test_packets_cross_both_ways_once_and_in_order(radio, pause, seed):
    near, far, air = linked(radio, seed=seed)
    rng = np.random.default_rng(seed)
    sent, heard = exchange(air, (near, far), rng.integers(1, 500, 30), rng, pause)
    assert heard == sent
    assert near.stats(air.now)["frames_foreign"] == 0


def test_when_both_start_at_once_they_try_again_at_different_times():
    near, far, air = linked("handheld")
    air.step(8)
    for station in (near, far):
        station.put(bytes(300), air.now)
    assert [len(packets) for packets in air.step(30)] == [1, 1]
    assert near.stats(air.now)["frames_resent"] == far.stats(air.now)["frames_resent"] == 1


@pytest.mark.parametrize(("radio", "seconds", "share"), [("usrp", 6, 0.7), ("handheld", 150, 0.6)])
def test_a_copy_climbs_to_a_high_scheme_and_gets_most_of_its_rate(radio, seconds, share):
    near, _, air = linked(radio, 28)
    got = []
    for _ in range(300):
        for _ in range(3):
            near.put(bytes(1000), air.now)
        got.append(sum(len(packet.data) for packet in air.step(seconds / 300)[1]))
    stats = near.stats(air.now)
    assert stats["tx_scheme"] in ("ldpc-64qam", "ldpc-256qam")
    assert 8 * sum(got[150:]) / (seconds / 2) > share * stats["payload_bit_rate"]


@pytest.mark.parametrize(("radio", "seconds"), [("usrp", 2), ("handheld", 45)])
@pytest.mark.parametrize("side", [0, 1])
def test_either_end_can_start_again(radio, seconds, side, rng):
    *stations, air = linked(radio, seed=side)
    air.step(seconds / 5)
    stations[side].reset(rng.bytes)
    stations[1 - side].put(b"It is tried again and again, in vain.", air.now)
    assert wait_for_link(air, *stations) < seconds
    stations[1 - side].put(b"again", air.now)
    assert air.step(seconds / 2)[side][-1].data == b"again"


@pytest.mark.parametrize("seed", range(4))
def test_the_time_until_the_far_end_was_started_is_not_taken_for_that_of_an_answer(seed):
    settings, channel = RADIOS["handheld"]
    stations = [Station(key=KEY, half_duplex=True, **settings) for _ in range(2)]
    air = SharedChannel(stations, -30, seed, **channel)
    air.step(100)
    air.snr_db = 25
    wait_for_link(air, *stations)
    air.step(4)
    assert all(station._schedule.turns._window < 2 for station in stations)


def test_a_turn_of_one_burst_has_its_data_after_the_call_sign():
    settings, channel = RADIOS["handheld"]
    settings = settings | {"waveform": "voice-500", "callsign": "N0CALL"}
    near, far = (Station(key=KEY, half_duplex=True, **settings) for _ in range(2))
    air = SharedChannel([near, far], 20, **channel)
    wait_for_link(air, near, far)
    air.step(10)
    near._callsign_due, before = air.now, near.stats(air.now)["tx_frames"]
    near.put(b"data", air.now)
    assert [packet.data for packet in air.step(15)[1]] == [b"data"]
    assert near.stats(air.now)["tx_frames"] == before + 1


def test_a_greeting_that_is_played_back_ends_no_session():
    settings = RADIOS["handheld"][0]
    greeter = Station(key=KEY, half_duplex=True, **settings)
    greeter.push(np.zeros(9000), 3)
    greeting = greeter.pull(3)
    near, _, air = linked("handheld")
    for _ in range(6):
        air.step(6)
        near.push(greeting, air.now)
        assert len(greeting) and near.stats(air.now)["state"] == "linked"


def test_an_idle_link_holds_and_leaves_the_channel_mostly_clear():
    near, far, air = linked("handheld")
    air.step(300)
    counts = [station.stats(air.now) for station in (near, far)]
    assert {each["state"] for each in counts} == {"linked"}
    assert sum(each["tx_frames"] for each in counts) < 36
