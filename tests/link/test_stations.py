"""Two stations in simulated time."""

import numpy as np
import pytest

import mlcm


def pair(snr_db, sample_rate=1e6, seed=1):
    stations = [mlcm.Station(sample_rate=sample_rate) for _ in range(2)]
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


def test_a_station_that_is_not_heard_falls_to_the_lowest_scheme_and_climbs_again():
    near, _, air = pair(20)
    air.step(1)
    before = mcs(near, air)
    air.snr_db = 20, -20
    air.step(1.5)
    assert (mcs(near, air), near.stats(air.now)["far_snr_db"]) == (("ldpc-qpsk", "1/3"), None)
    air.snr_db = 20
    air.step(0.5)
    assert mcs(near, air)[0] == before[0] == "ldpc-256qam"


def test_a_lone_packet_takes_little_more_than_its_own_airtime():
    near, _, air = pair(25)
    air.step(1.05)
    near.put(bytes(100), air.now)
    [packet] = air.step(0.05)[1]
    assert 0.0005 < packet.time - 1.05 < 0.002


def test_an_hour_with_a_changing_channel_delivers_only_what_was_sent_and_nearly_all_of_it(rng):
    near, far, air = pair(25, sample_rate=20e3)
    sent, found = [], []
    while air.now < 3600:
        air.snr_db = 15 + 10 * np.cos(2 * np.pi * air.now / 900)
        near.put(packet := rng.bytes(rng.integers(20, 1500)), air.now)
        sent.append(packet)
        found += [packet.data for packet in air.step(5)[1]]
    remaining = iter(sent)
    assert all(packet in remaining for packet in found) and len(found) > 0.95 * len(sent)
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
