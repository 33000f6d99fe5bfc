"""The voice waveforms through the link, and their audio."""

import numpy as np
import pytest
from scipy import signal

import mlcm
from support import complex_noise

VOICES = ["voice-2400", "voice-500", "voice-weak"]


def sent(waveform, bit_rate, packet):
    return mlcm.LinkTransmitter(waveform, mlcm.scheme_for(waveform, bit_rate), seed=1).send(packet)


def in_pieces(convert, samples, rng):
    cuts = np.sort(rng.integers(0, len(samples), 12))
    return np.concatenate([*map(convert, np.split(samples, cuts)), convert(samples[:0], last=True)])


@pytest.mark.parametrize("name", VOICES[:2])
@pytest.mark.parametrize("rate", [8000, 11025, 12001, 44100, 48000])
def test_a_tone_becomes_the_cosine_of_its_frequency_and_comes_back(name, rate, rng):
    waveform = mlcm.Waveform(name)
    hz, count = 0.41 * waveform.sample_rate, int(waveform.sample_rate) // 5
    tone = np.exp(2j * np.pi * hz / waveform.sample_rate * np.arange(count))
    audio = in_pieces(waveform.to_audio(rate), tone, rng)
    cosine = np.cos(2 * np.pi * (1500 + hz) / rate * np.arange(-(-rate // 5)))
    assert audio.dtype == np.float32 and audio.shape == cosine.shape
    assert np.abs(audio - cosine)[rate // 25 : -rate // 25].max() < 0.003
    # A sound card's DC and mirror image stay out.
    back = in_pieces(waveform.from_audio(rate), cosine + 0.5, rng)[:count]
    assert np.abs(back - tone)[count // 5 : -count // 5].max() < 0.005


@pytest.mark.parametrize("name", VOICES[:2])
def test_the_converters_hold_back_less_than_a_symbol(name):
    waveform = mlcm.Waveform(name)
    assert len(waveform.from_audio()(np.zeros(4800))) > 0.07 * waveform.sample_rate
    assert len(waveform.to_audio()(np.zeros(int(waveform.sample_rate) // 10))) > 0.07 * 48000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mlcm.Waveform("packet-64").to_audio(), "no voice waveform"),
        (lambda: mlcm.Waveform("voice-2400").to_audio(5000), "from 6000 to 192000"),
        (lambda: mlcm.Waveform("voice-2400").from_audio(8000.5), "whole number"),
        (lambda: mlcm.Waveform("voice-2400").from_audio()([1j]), "real numbers"),
        (lambda: mlcm.Waveform("voice-2400").from_audio()(np.ones((9, 2))), "one row"),
        (lambda: mlcm.scheme_for("voice-500", 1000), "at most 919 bit/s"),
        (lambda: mlcm.scheme_for("iboc", 1000), "no modes"),
    ],
)
def test_refuses_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("name", VOICES)
def test_every_mode_is_chosen_by_its_rate_has_one_peak_keeps_to_its_band_and_arrives(name, rng):
    waveform, receiver, rate = mlcm.Waveform(name), mlcm.LinkReceiver(name), 0
    low, high = (1250, 1750) if name == "voice-500" else (290, 2740)
    for mode in waveform.phy.modes():
        transmitter = mlcm.LinkTransmitter(name, mlcm.scheme_for(name, rate + 1), seed=rate)
        rate, packet = transmitter.stats()["payload_bit_rate"], rng.bytes(mode.bits // 8 - 16)
        audio = waveform.to_audio(8000)(transmitter.send(packet), last=True)
        assert 8 * (len(packet) + 2) / (len(audio) / 8000) == pytest.approx(rate, abs=1)
        assert np.quantile(np.abs(signal.hilbert(audio)), 0.999) == pytest.approx(0.7, rel=0.02)
        hz, powers = signal.periodogram(audio, 8000)
        assert powers[(hz < low) | (hz > high)].sum() < 1e-3 * powers.sum()
        [found] = receiver.push(waveform.from_audio(8000)(np.pad(audio, 500)))
        assert (found.data, found.scheme, found.code_rate) == (packet, mode.scheme, mode.code_rate)


@pytest.mark.parametrize("name", VOICES)
def test_a_long_packet_crosses_in_the_most_robust_mode(name, rng):
    packet = rng.bytes(1024)
    assert [each.data for each in mlcm.LinkReceiver(name).push(sent(name, 0, packet))] == [packet]


def test_a_short_packet_at_1200_bits_a_second_takes_under_a_second():
    seconds = len(sent("voice-2400", 1200, bytes(60))) / 3000
    scheme = mlcm.scheme_for("voice-2400", 1200)
    assert 0.4 < seconds < 1
    assert mlcm.Waveform("voice-2400").phy.air_seconds(scheme, 76) == pytest.approx(seconds)


@pytest.mark.parametrize("name", [*VOICES, "packet-64"])
def test_a_receiver_is_busy_from_its_sensing_time_to_the_end_of_the_burst(name, rng):
    waveform, receiver = mlcm.Waveform(name), mlcm.LinkReceiver(name)
    burst, sensing = sent(name, 0, bytes(30)), waveform.phy.sensing_seconds * waveform.sample_rate
    for _ in range(5):
        start = rng.integers(1000, 2000)
        samples = np.pad(burst, (start, 0))
        samples += complex_noise(rng, len(samples), np.mean(np.abs(burst) ** 2) / 2)
        states = []
        for piece in np.split(samples, [start, start + round(sensing), -130]):
            receiver.push(piece)
            states.append(receiver.phy.busy)
        assert states == [False, True, True, False]


@pytest.mark.parametrize(
    ("name", "bit_rate", "snr_db"),
    [
        ("voice-2400", 1200, 2),
        ("voice-2400", 7400, 20),
        ("voice-500", 250, -2.5),
        ("voice-weak", 50, -10.5),
        ("voice-weak", 300, -4),
    ],
)
def test_it_meets_its_goal_in_white_noise(name, bit_rate, snr_db, rng):
    transmitter = mlcm.LinkTransmitter(name, mlcm.scheme_for(name, bit_rate), seed=1)
    rate, length = transmitter.sample_rate, transmitter.phy.full.bits // 8 - 16
    bursts = [np.pad(transmitter.send(rng.bytes(length)), 500) for _ in range(10)]
    samples = np.concatenate(bursts)
    samples = samples * np.exp(2j * np.pi * 50 / rate * np.arange(len(samples)))
    samples += complex_noise(rng, len(samples), 0.7**2 / 10 ** (snr_db / 10) * rate / 3000)
    assert len(mlcm.LinkReceiver(name).push(samples)) >= 9


@pytest.mark.parametrize("waveform", ["voice-2400", "voice-500"])
def test_short_packets_cross_a_clean_channel_in_every_mode(waveform, rng):
    for mode in mlcm.Waveform(waveform).phy.modes():
        sender = mlcm.LinkTransmitter(waveform, mlcm.load(mode.scheme, rate=mode.code_rate))
        packets = [rng.bytes(size) for size in rng.integers(1, 70, 12)]
        bursts = np.concatenate([np.pad(sender.send(packet), 300) for packet in packets])
        assert [each.data for each in mlcm.LinkReceiver(waveform).push(bursts)] == packets, mode
