import gc
import time

import numpy as np
import pytest
from scipy import signal

from flowgraphs import run
from gnuradio import blocks, gr, mlcm
from support import IBOC_RATE, complex_noise, iboc_channel

FRAME, SEARCHED = 4590, mlcm.Waveform("iboc").phy.searched_schemes()


def send_data(data, scheme="rs256-conv-36", **options):
    return run(mlcm.iboc_transmitter(scheme, "data", **options), [data], [np.complex64])[0]


def receive_data(samples, scheme=None):
    receiver = mlcm.iboc_receiver(scheme)
    return run(receiver, [samples.astype(np.complex64)], {2: np.uint8})[0], receiver.stats()


def send_audio(audio, scheme="rs256-conv-36"):
    return run(mlcm.iboc_transmitter(scheme, "mono"), [audio], [np.complex64])[0]


def receive_audio(samples, scheme=None):
    receiver = mlcm.iboc_receiver(scheme)
    return run(receiver, [samples.astype(np.complex64)], [np.float32])[0], receiver.stats()


def random_bytes(rng, count):
    return rng.integers(0, 256, count, np.uint8)


def sweep(seconds):
    """No part of it is like another, so a match proves the timing. Both paths can carry it."""
    time = np.arange(round(48000 * seconds)) / 48000
    return (0.4 * signal.chirp(time, 200, seconds, 3000)).astype(np.float32)


def likeness(a, b):
    return np.dot(a, b) / np.sqrt(np.dot(a, a) * np.dot(b, b))


@pytest.mark.parametrize("length", [0, 1, 385, 386, 387, 64 * 386, 102 * 386, 102 * 386 + 1])
def test_data_of_any_length_comes_back(length, rng):
    data = random_bytes(rng, length)
    found, stats = receive_data(send_data(data, text="héllo"))
    assert found.tolist() == data.tolist()
    assert (stats["frames_lost"], stats["stream_ended"], stats["text"]) == (0, True, "héllo")


@pytest.mark.parametrize("name", mlcm.presets())
@pytest.mark.slow
def test_every_preset_carries_audio_and_the_rs256_ones_are_found(name):
    audio = sweep(1.234)
    found, stats = receive_audio(send_audio(audio, name), None if name in SEARCHED else name)
    assert (stats["scheme"], stats["frames_lost"], len(found)) == (name, 0, len(audio))
    # At the lowest rates Opus keeps the spectrum, but not the waveform.
    assert likeness(*(np.abs(signal.stft(x, nperseg=512)[2]).ravel() for x in (found, audio))) > 0.6


def test_99_percent_of_frames_arrive_at_69_db_hz_with_offsets(rng):
    data = random_bytes(rng, 386 * 200)
    _, stats = receive_data(iboc_channel(send_data(data, repair=0), rng, 69, offset_hz=437, ppm=50))
    assert stats["frames"] == 215
    assert stats["frames_lost"] <= 2
    assert stats["snr_db"] == pytest.approx(69 - 52.4, abs=0.4)
    assert stats["frequency_offset_hz"] == pytest.approx(437, abs=0.5)
    assert stats["clock_error_ppm"] == pytest.approx(50, abs=3)


@pytest.mark.parametrize("offset_hz", [-6500, 3000])
def test_follows_a_carrier_that_is_far_off_drifts_and_wanders(offset_hz, rng):
    data = random_bytes(rng, 15000)
    samples = send_data(data)
    time = np.arange(len(samples)) / IBOC_RATE
    samples = samples * np.exp(1j * (np.sin(np.pi * time) + np.pi * 10 * time**2))
    assert receive_data(iboc_channel(samples, rng, 71, offset_hz))[0].tolist() == data.tolist()


@pytest.mark.parametrize("scheme", ["rs256-conv-36", "rs256-conv-long"])
@pytest.mark.parametrize("fault", ["late", "dropped", "many dropped", "noise", "nan", "weak"])
def test_lost_data_is_zeros_at_its_offset_and_no_byte_is_wrong(scheme, fault, rng):
    data = random_bytes(rng, 30000) | 1
    samples, middle = send_data(data, scheme, repair=0), slice(100000, 130000)
    if fault == "late":
        samples = samples[77777:]
    elif "dropped" in fault:
        samples = np.delete(samples, slice(100000, 101000) if fault == "dropped" else middle)
    else:
        weak = iboc_channel(samples[middle], rng, 66)
        samples[middle] = {"noise": complex_noise(rng, 30000, 1), "nan": np.nan, "weak": weak}[
            fault
        ]
    found, stats = receive_data(samples)
    expected = data.copy()
    for offset, length in stats["data_gaps"]:
        expected[offset : offset + length] = 0
    assert found.tolist() == expected.tolist()
    assert 0 < stats["data_bytes_lost"] == np.sum(found == 0) < 7000
    if fault != "late":
        assert stats["frames_lost"] == stats["data_bytes_lost"] / (946 if "long" in scheme else 386)


def test_a_second_transmission_in_another_scheme_follows_the_first(rng):
    data = random_bytes(rng, 6000)
    samples = np.r_[
        send_data(data[:2500], "rs256-conv-long"), send_data(data[2500:], "rs256-one-level")
    ]
    found, stats = receive_data(samples)
    assert found.tolist() == data.tolist()
    assert stats["frames_lost"] == 0


def test_the_search_backs_off_on_a_weak_signal_and_still_finds_a_good_one(rng):
    weak = iboc_channel(send_data(random_bytes(rng, 388 * 100)), rng, 62)
    data = random_bytes(rng, 2000)
    good = iboc_channel(send_data(data, "rs256-conv-16"), rng, 80)
    receiver = mlcm.iboc_receiver()
    found, _ = run(receiver, [np.r_[weak, good].astype(np.complex64)], {2: np.uint8})
    assert 6 <= receiver._link.phy.budget.searches <= 12
    assert (found.tolist(), receiver.stats()["scheme"]) == (data.tolist(), "rs256-conv-16")


def jam_sidebands(samples, rng, first, last):
    band = signal.firwin(101, 9000, pass_zero=False, fs=IBOC_RATE)
    samples[first:last] += signal.lfilter(band, 1, complex_noise(rng, last - first, 0.003))
    return samples


@pytest.mark.parametrize("scheme", ["rs256-conv-36", "rs256-conv-long"])
@pytest.mark.parametrize("jammed", [(140000, 280000), (0, 100000)])
def test_a_long_loss_fades_to_the_analog_programme_in_step(scheme, jammed, rng):
    audio = sweep(9)
    samples = iboc_channel(
        jam_sidebands(send_audio(audio, scheme), rng, *jammed), rng, 85, 437, 100
    )
    found, stats = receive_audio(samples)
    assert stats["stream_frames_lost"] > 4
    assert len(found) == len(audio)
    matches = [
        likeness(a, b) for a, b in zip(np.split(found, 90), np.split(audio, 90), strict=True)
    ]
    assert np.sum(np.array(matches) < 0.9) <= 3  # the tenths of a second that are concealed


def test_a_live_receiver_plays_the_same_audio_through_a_fade(rng):
    samples = jam_sidebands(send_audio(sweep(3)), rng, 60000, 90000).astype(np.complex64)
    usual, stats = receive_audio(samples)
    live = run(mlcm.iboc_receiver(live=True), [samples], [np.float32])[0]
    assert stats["stream_frames_lost"] > 4 and 0 <= len(live) - len(usual) < 4800
    assert likeness(live[: len(usual)], usual) > 0.999


def test_a_short_loss_is_concealed_and_keeps_the_timing(rng):
    audio = sweep(3)
    found, stats = receive_audio(np.delete(send_audio(audio), slice(60000, 61000)))
    assert (stats["frames_lost"], len(found)) == (1, len(audio))
    assert likeness(found[-48000:], audio[-48000:]) > 0.99
    assert np.abs(found).reshape(-1, 480).max(axis=1).min() > 0.02


def test_without_any_digital_signal_the_analog_programme_plays(rng):
    samples = send_audio(sweep(6))
    found, stats = receive_audio(jam_sidebands(samples, rng, 0, len(samples)))
    assert stats["scheme"] is None
    assert signal.correlate(found, sweep(6)).max() > 0.85 * np.sum(sweep(6) ** 2)


def test_an_envelope_detector_hears_the_host_45_db_above_the_sidebands(rng):
    audio = signal.lfilter(*signal.butter(4, 3000, fs=48000), rng.normal(0, 0.4, 96000)).astype(
        np.float32
    )
    hybrid = send_audio(audio)
    host = signal.fftconvolve(
        hybrid, signal.firwin(801, 7500, window=("kaiser", 12), fs=IBOC_RATE), "same"
    )

    def heard(samples):
        envelope = np.abs(signal.lfilter(*signal.butter(4, 5000, fs=IBOC_RATE), samples))
        return signal.lfilter(*signal.butter(6, 5000, fs=IBOC_RATE), envelope)[25000:110000]

    assert 10 * np.log10(np.var(heard(host)) / np.var(heard(hybrid) - heard(host))) > 45


def test_loud_audio_stays_in_its_band_and_below_full_scale(rng):
    samples = send_audio(np.sign(sweep(3)) * np.float32(5))
    assert np.abs(samples).max() < 0.75
    frequencies, density = signal.welch(
        samples / 0.25, IBOC_RATE, "blackmanharris", 2048, detrend=False, return_onesided=False
    )
    dbc_in_300_hz = 10 * np.log10(300 * density)
    for low, high, limit in [(5500, 9000, -50), (10000, 15000, -26), (15900, 23000, -65)]:
        assert dbc_in_300_hz[(abs(frequencies) > low) & (abs(frequencies) < high)].max() < limit


def test_blocks_run_when_python_keeps_no_reference_to_them(rng):
    data, top, sink, receiver = (
        random_bytes(rng, 999),
        gr.top_block(),
        blocks.vector_sink_b(),
        mlcm.iboc_receiver(),
    )
    top.connect(
        blocks.vector_source_b(data.tolist()), mlcm.iboc_transmitter(payload="data"), receiver
    )
    top.connect((receiver, 2), sink)
    del receiver
    mlcm.iboc_receiver()
    gc.collect()
    top.run()
    assert sink.data() == data.tolist()


def test_a_flowgraph_runs_a_second_time(rng):
    data, top, sink, receiver = (
        random_bytes(rng, 3000),
        gr.top_block(),
        blocks.vector_sink_b(),
        mlcm.iboc_receiver(),
    )
    source = blocks.vector_source_b(data.tolist())
    top.connect(source, mlcm.iboc_transmitter(payload="data"), receiver)
    top.connect((receiver, 2), sink)
    top.run()
    source.rewind()
    top.run()
    assert sink.data() == 2 * data.tolist()


@pytest.mark.real_time
def test_the_receiver_goes_on_after_lock_and_unlock_have_emptied_the_buffers(rng):
    data, top, sink, receiver = (
        random_bytes(rng, 60000),
        gr.top_block(),
        blocks.vector_sink_b(),
        mlcm.iboc_receiver(),
    )
    top.connect(blocks.vector_source_c(send_data(data)), blocks.throttle(8, 1e6), receiver)
    top.connect((receiver, 2), sink)
    top.start()
    while len(sink.data()) < 2000:
        time.sleep(0.005)
    top.lock()
    top.unlock()
    top.wait()
    assert sink.data()[-5000:] == data[-5000:].tolist()


def test_a_stretch_that_is_recorded_twice_is_delivered_once(rng):
    data = random_bytes(rng, 8000)
    samples = send_data(data)
    found, _ = receive_data(np.r_[samples[: 2112 + 12 * FRAME], samples[2112 + 8 * FRAME :]])
    assert found.tolist() == data.tolist()


def test_a_transmission_that_breaks_off_before_another_is_reported(rng):
    first, second = (send_data(random_bytes(rng, 8000)) for _ in range(2))
    assert receive_data(np.r_[first[:60000], second])[1]["streams_cut_short"] == 1


@pytest.mark.parametrize("frame", [3, 4, -5, -4])
def test_audio_keeps_its_length_whichever_frame_at_its_ends_is_lost(frame, rng):
    audio = sweep(2)
    samples = send_audio(audio)
    first = 2112 + FRAME * (frame % (len(samples) // FRAME))
    found, stats = receive_audio(jam_sidebands(samples, rng, first + 600, first + 4000))
    assert (stats["frames_lost"], len(found)) == (1, len(audio))
