"""Time is counted in samples here, so minutes pass in a moment."""

import threading

import numpy as np
import pytest

from mlcm.audio.drift import PIECE, DriftBuffer
from tones import RATE, SWELL_SECONDS, clicks, swell_time, tone

CUSHION = 0.08

# One lost sample gives 0.026, and a fade of 5 ms a twentieth of that.
NO_CLICK = 0.002


def played(buffer, seconds, ppm=0, burst=960, late=lambda now: 0):
    """Writes the tone in bursts, by a clock of its own, and returns what is taken meanwhile."""
    pieces, written = [], 0
    for taken in range(0, seconds * RATE, PIECE):
        while written + burst <= taken * (1 + ppm * 1e-6) - late(taken / RATE) * RATE:
            buffer.put(tone(written, burst)[:, None])
            written += burst
        pieces.append(buffer.take()[:, 0])
    return np.concatenate(pieces)


def delays(samples, ppm=0):
    swells = samples.reshape(-1, SWELL_SECONDS * RATE)
    starts = np.arange(len(swells)) * SWELL_SECONDS * (1 + ppm * 1e-6)
    return (starts - [swell_time(swell) for swell in swells]) % SWELL_SECONDS


@pytest.mark.parametrize(("ppm", "burst"), [(1500, 6000), (-1000, 441)])
def test_it_follows_a_clock_without_a_click_and_the_delay_settles(ppm, burst):
    buffer = DriftBuffer(1, CUSHION, 10)
    samples = played(buffer, 72, ppm, burst)
    found = delays(samples, ppm)[1:]
    assert clicks(samples[RATE:]).max() < 5e-5
    # Left alone, the delay would move by 68 ms or more, and by 8 ms or more at the end.
    assert np.ptp(found) < 0.05 and np.ptp(found[-3:]) < 0.003
    assert buffer.drift == pytest.approx(ppm * 1e-6, rel=0.25)
    assert (buffer.gaps, buffer.dropped) == (0, 0)


def test_a_pause_and_its_backlog_are_faded_and_the_delay_comes_back():
    buffer = DriftBuffer(1, CUSHION, 10)
    samples = played(buffer, 20, late=lambda now: now - 9 if 9 < now < 10 else 0)
    assert not samples[round(9.2 * RATE) : 10 * RATE].any()
    assert clicks(samples).max() < NO_CLICK
    assert delays(samples)[4] == pytest.approx(delays(samples)[1], abs=0.03)
    assert buffer.gaps == 1 and buffer.dropped / RATE == pytest.approx(1, abs=0.1)


def behind(sound, seconds=1.5):
    """Plays a source in real time that is `seconds` ahead, and returns that and what is held."""
    buffer, pieces = DriftBuffer(sound.shape[1], CUSHION, 10), []
    buffer.backlog, ahead = "spliced", round(seconds * RATE)
    buffer.put(sound[:ahead])
    for first in range(ahead, len(sound), PIECE):
        buffer.put(sound[first : first + PIECE])
        pieces.append(buffer.take())
    assert (buffer.gaps, buffer.dropped) == (0, 0)
    return np.concatenate(pieces), buffer.held / RATE


@pytest.mark.parametrize("pitch", [55, 440, 1234.5, 9000])
def test_splices_work_off_a_backlog_within_a_steady_note_and_make_no_click(pitch):
    note = 0.5 * np.sin(2 * np.pi * pitch * np.arange(40 * RATE) / RATE, dtype=float)
    heard, held = behind(note.astype(np.float32)[:, None])
    # Any three samples of a pure tone obey this, so what is left over is a click.
    x, step = heard[RATE // 5 :, 0], 2 * np.pi * pitch / RATE
    assert np.abs(x[2:] - 2 * np.cos(step) * x[1:-1] + x[:-2]).max() < NO_CLICK + 0.004 * step**2
    assert held < CUSHION + 0.05


def test_splices_shorten_the_pauses_of_speech_and_leave_each_word_whole(rng):
    words = rng.normal(0, 0.1, (20, RATE // 2, 1))
    words = (words + np.roll(words, 1, axis=1)).astype(np.float32)
    sent = np.pad(words, ((0, 0), (0, RATE // 2), (0, 0))).reshape(-1, 1)
    heard, held = behind(sent)
    loud = np.flatnonzero(np.abs(heard[:, 0]) > 1e-3)
    found = np.split(loud, np.flatnonzero(np.diff(loud) > RATE // 10) + 1)
    assert [(each[-1] - each[0]) / RATE for each in found[:19]] == pytest.approx([0.5] * 19, 0.004)
    assert held < CUSHION + 0.05


def test_sound_that_offers_no_splice_keeps_its_delay(rng):
    _, held = behind(rng.normal(0, 0.1, (10 * RATE, 2)).astype(np.float32))
    assert held == pytest.approx(1.5 + CUSHION, abs=0.04)


def test_high_notes_keep_their_level_and_the_sides_stay_apart():
    buffer, turns = DriftBuffer(2, CUSHION, 10), np.arange(3 * RATE) * 18000 / RATE
    buffer.backlog = "kept"
    buffer.put(np.c_[np.sin(2 * np.pi * turns), 0 * turns].astype(np.float32))
    left, right = np.concatenate([buffer.take() for _ in range(100)])[RATE:].T
    assert buffer.drift > 1e-3
    assert np.sqrt(2 * np.mean(left**2)) == pytest.approx(1, abs=0.002) and not right.any()


def test_a_writer_without_a_clock_waits_and_loses_nothing():
    buffer, sent = DriftBuffer(1, CUSHION, 1), tone(0, 3 * RATE)
    buffer.backlog = "kept"

    def write():
        for chunk in np.split(sent[:, None], 30):
            buffer.put(chunk, wait=True)
        buffer.end()

    writer = threading.Thread(target=write)
    writer.start()
    pieces = []
    while True:
        while writer.is_alive() and not (buffer.writer_waited and buffer.held > RATE / 2):
            writer.join(0.001)
        if (piece := buffer.take()) is None:
            break
        pieces.append(piece[:, 0])
    heard = np.concatenate(pieces)[round(CUSHION * RATE) :]
    assert np.abs(heard - sent)[240:].max() < 1e-6


def test_audio_that_piles_up_is_dropped_and_counted():
    buffer = DriftBuffer(2, CUSHION, 2)
    for _ in range(100):
        buffer.put(np.ones((4800, 2), np.float32))
    assert (buffer.held, buffer.dropped) == (2 * RATE, 8 * RATE)
