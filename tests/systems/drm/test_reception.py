"""DRM on hard channels and among neighbours, and the signals that Dream made."""

import numpy as np
import pytest
import soundfile

from drm_draws import drawn_station, seconds_to_find
from drm_reception import received, some_streams
from drm_transmitter import broadcast
from mlcm.simulation.sky_waves import drm_channel
from mlcm.systems.drm.search import search
from support import complex_noise, shared, with_clock_error

# By name: how many frames are whole in the recording, less those that fill the interleaver.
MADE = {
    "a_4k5_64qam2_short": 17,
    "a_20k_64qam3": 13,
    "b_5k_16qam0": 13,
    "b_9k_64qam_uep": 13,
    "b_10k_hmsym": 13,
    "b_10k_hmmix_uep": 13,
    "b_18k_64qam1_short": 17,
    "b_aac_text": 53,
    "b_echo_4ms": 34,
    "c_10k_64qam1": 13,
    "d_10k_16qam1_short": 17,
    "d_echo_3ms": 23,
}


@pytest.fixture(scope="module")
def station():
    streams = some_streams(np.random.default_rng(5), 12)
    return broadcast("B", 3, "64qam", streams, depth=1), streams


def moved(samples, hz):
    return samples * np.exp(2j * np.pi * hz / 48000 * np.arange(len(samples)))


def recording(name):
    samples, rate = soundfile.read(shared(f"data/drm/{name}"))
    return samples @ [1, 1j], rate


@pytest.mark.parametrize("name", MADE)
def test_dreams_signals_give_the_bytes_that_went_in(name):
    frames, _ = received(*recording(f"made/{name}.wav"))
    assert len(frames) == MADE[name]
    for index, stream in enumerate(zip(*frames, strict=True)):
        assert b"".join(stream) in shared(f"data/drm/made/{name}.stream{index}.bin").read_bytes()


def test_a_wide_signal_after_exact_zeros_is_decoded_whole():
    stats = received(*recording("Test_Mode_A_20kHz_IQ_Pos_Split_2X_Upscale_26dB_SNR.flac"))[1]
    assert (stats["fac_ok"], stats["sdc_ok"]) == (142, 48)
    assert np.isfinite(stats["snr_db"])
    assert stats["clock_error_ppm"] == pytest.approx(0, abs=2)


@pytest.mark.parametrize("channel", range(1, 7))
def test_it_is_found_on_the_standards_channels(channel, station, rng):
    for _ in range(6):
        hz, samples = rng.uniform(-15000, 15000), station[0][rng.integers(10**5) :][:76800]
        samples = moved(drm_channel(channel, 48000, rng)(samples), hz)
        samples = samples + complex_noise(rng, len(samples), 0.01 * 4.8 / 10**2.5)
        found, _ = search(samples.astype(np.complex64), 48000)
        assert (found.mode.name, found.offset_hz) == ("B", pytest.approx(hz, abs=3))


# Seeds 72 and 113 have an echo at the end of the guard, where the first timing is wrong.
@pytest.mark.parametrize("seed", [*range(30), 72, 113])
def test_any_station_with_two_paths_is_found_within_three_seconds(seed):
    assert seconds_to_find(*drawn_station(np.random.default_rng(seed), 3)) <= 3


@pytest.mark.parametrize("hz", [0, 9000, -9000])
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_station_is_preferred_to_its_image(hz, mirrored, station):
    samples = moved(np.pad(station[0], 500), hz)
    samples = samples + 0.02 * samples.conj()
    frames, stats = received(samples.conj() if mirrored else samples)
    assert (frames, stats["mirrored"]) == (station[1], mirrored)
    assert stats["frequency_offset_hz"] == pytest.approx(-hz if mirrored else hz, abs=1)


@pytest.mark.parametrize("hz", [12000, -12000])
def test_a_real_signal_is_taken_upright(hz, station):
    frames, stats = received(moved(np.pad(station[0], 500), hz).real)
    assert (frames, stats["mirrored"]) == (station[1], False)


def test_a_nearer_signal_whose_fac_fails_is_passed_over(station, rng):
    streams = some_streams(rng, 12)
    false = broadcast("A", 2, "16qam", streams, fac_crc=False)
    frames, stats = received(np.pad(false + moved(station[0], 15000), 500))
    assert (frames, stats["fac_ok"]) == (station[1], stats["fac_total"])


@pytest.mark.parametrize("gain", [1, -1, 1j, 0.3, 3])
def test_two_paths_4_ms_apart_both_fit_the_guard(gain, station, rng):
    samples = np.pad(station[0], 500)
    samples = (samples + gain * np.roll(samples, 192)) / np.hypot(1, abs(gain))
    frames, stats = received(samples + complex_noise(rng, len(samples), 0.01 * 4.8 / 10**3))
    assert frames == station[1]
    assert stats["snr_db"] > 27


@pytest.mark.parametrize("ppm", [-400, 400])
def test_a_sound_cards_clock_is_followed(ppm, station):
    frames, stats = received(with_clock_error(np.pad(station[0], 500), ppm))
    assert frames == station[1]
    assert abs(stats["clock_error_ppm"]) == pytest.approx(400, abs=3)


@pytest.mark.parametrize(("mode", "hz"), [("A", 20000), ("B", -20000), ("B", 10000)])
def test_the_nearest_station_is_taken_and_not_the_strongest(mode, hz, station, rng):
    other = broadcast(mode, 2, "16qam", some_streams(rng, 12), label=b"Other")
    gain = 10 if abs(hz) > 10000 else 2
    frames, stats = received(np.pad(station[0] + gain * moved(np.roll(other, 777), hz), 500))
    assert (stats["labels"], frames) == (["Test"], station[1])


def test_a_strong_carrier_outside_the_channel_costs_nothing(station, rng):
    samples = station[0] + complex_noise(rng, len(station[0]), 3e-4)
    carrier = moved(np.full(len(samples), 0.1 * 10**1.5), 18000)
    alone, beside = (received(each)[1]["snr_db"] for each in (samples, samples + carrier))
    assert alone == pytest.approx(10 * np.log10(0.01 / 3e-4 * 48000 / 9703) - 0.6, abs=0.5)
    assert beside == pytest.approx(alone, abs=0.2)


def test_a_carrier_within_the_channel_costs_its_own_subcarriers(station, rng):
    samples = np.pad(station[0], 500)
    samples = samples + moved(np.full(len(samples), 0.03), -1973)
    assert received(samples + complex_noise(rng, len(samples), 3e-4))[0] == station[1]


def test_it_follows_a_change_of_configuration_and_then_of_mode(rng):
    parts = [some_streams(rng, 12) for _ in range(3)]
    settings = [("B", 3, "16qam"), ("B", 5, "64qam"), ("C", 3, "16qam")]
    signals = [broadcast(*each, part, depth=1) for each, part in zip(settings, parts, strict=True)]
    frames, stats = received(np.pad(np.concatenate([*signals, signals[2]]), 500))
    assert all(frame in frames for frame in parts[0][:11] + parts[1][3:11] + parts[2])
    assert stats["mode"] == "C"


@pytest.mark.parametrize("depth", [1, 5])
def test_a_new_multiplex_does_not_cut_the_frames_before_it(depth, rng):
    streams = some_streams(rng, 9) + [[rng.bytes(99), rng.bytes(50)] for _ in range(9)]
    frames, _ = received(np.pad(broadcast("B", 3, "16qam", streams, depth=depth), 500))
    assert frames == streams[: 19 - depth]


@pytest.mark.parametrize("level", [1e-12, 1e-6, 1e9])
def test_the_level_does_not_matter(level, station):
    assert received(level * np.pad(station[0], 500))[0] == station[1]
