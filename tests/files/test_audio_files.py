import contextlib
import os
import threading
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from mlcm.files import wav
from mlcm.files.audio_files import AudioFile, AudioPipe
from mlcm.files.audio_writer import AudioWriter
from support import file_size_limit, shared

RATE, SECONDS = 44100, 3
VARIABLE_RATE = {"flags": "+qscale", "global_quality": "472"}

# Noise and then a tone, so that the first frames say nothing of a variable bit rate's mean.
TIMES = np.arange(SECONDS * RATE) / RATE
PROGRAMME = 0.3 * np.sin(2 * np.pi * 1000 * TIMES)
PROGRAMME += (TIMES < 0.5) * np.random.default_rng(1).normal(0, 0.1, len(TIMES))


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def encoded(name, codec, rate=RATE, layout="stereo", coding=None, **muxing):
    planes = np.tile(PROGRAMME, (1 if layout == "mono" else 2, 1)).astype(np.float32)
    frame = av.AudioFrame.from_ndarray(planes, "fltp", layout)
    frame.sample_rate, frame.pts = RATE, 0
    with av.open(name, "w", options=muxing) as container:
        stream = container.add_stream(codec, rate, layout=layout, options=coding or {})
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return Path(name).read_bytes()


def written(name):
    soundfile.write(name, np.c_[PROGRAMME, PROGRAMME], RATE)
    return Path(name).read_bytes()


FILES = {
    "no_xing.mp3": lambda name: encoded(name, "libmp3lame", coding=VARIABLE_RATE, write_xing="0"),
    "aac.m4a": lambda name: encoded(name, "aac", movflags="faststart"),
    "a.opus": lambda name: encoded(name, "libopus", 48000),
    "a.webm": lambda name: encoded(name, "libopus", 48000),
} | dict.fromkeys(["a.mp3", "a.flac", "a.ogg", "a.wav", "a.aiff", "a.rf64"], written)


def heard(name):
    file = AudioFile(Path(name))
    return file, np.concatenate(list(file.chunks()))


def tone_level(samples):
    return 2 * abs(np.mean(samples * np.exp(-2j * np.pi / 48 * np.arange(len(samples)))))


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_read_whole_and_half_of_it_is_reported(name):
    whole = FILES[name](name)
    file, samples = heard(name)
    assert (file.flaw, file.channels) == (None, 2)
    assert len(samples) / 48000 == pytest.approx(SECONDS, abs=0.06)
    assert tone_level(samples[-24000:-4800, 1]) == pytest.approx(0.3, rel=0.05)

    Path(name).write_bytes(whole[: len(whole) * 2 // 3])
    file, samples = heard(name)
    assert "cut short" in file.flaw
    assert 0.1 < file.seconds == pytest.approx(len(samples) / 48000, abs=1e-3)


def through_a_file(content):
    Path("audio").write_bytes(content)
    return AudioFile(Path("audio"))


def through_a_pipe(content):
    def feed():
        with contextlib.suppress(BrokenPipeError):
            Path("pipe").write_bytes(content)

    os.mkfifo("pipe")
    threading.Thread(target=feed, daemon=True).start()
    audio = AudioPipe(Path("pipe"))
    list(audio.chunks())
    Path("pipe").unlink()
    return audio


@pytest.mark.parametrize("read", [through_a_file, through_a_pipe])
@pytest.mark.parametrize("name", ["a.wav", "a.rf64", "a.aiff", "a.flac", "a.mp3", "a.webm"])
def test_joined_or_cut_files_are_read_whole_or_reported(name, read):
    whole = FILES[name](name)
    assert read(whole).flaw is None
    joined = read(2 * whole)
    assert joined.flaw or joined.seconds == pytest.approx(2 * SECONDS, abs=0.15)
    assert read(whole[: len(whole) * 2 // 3 // 4 * 4]).flaw


@pytest.mark.parametrize("name", ["a.mp3", "a.flac", "a.ogg"])
def test_a_hole_in_a_file_is_reported(name):
    whole = bytearray(written(name))
    whole[len(whole) // 2 : len(whole) // 2 + 1500] = bytes(1500)
    Path(name).write_bytes(whole)
    assert "damaged" in AudioFile(Path(name)).flaw


@pytest.mark.parametrize("picture_bytes", [0, 50000])
def test_joined_mp3_files_are_read_whole_though_their_rates_differ(picture_bytes, rng):
    first = encoded("1.mp3", "libmp3lame", 22050, "mono") + b"TAG" + bytes(125)
    size = bytes(picture_bytes >> shift & 127 for shift in (21, 14, 7, 0))
    Path("a.mp3").write_bytes(
        first + b"ID3\4\0\0" + size + rng.bytes(picture_bytes) + written("2.mp3")
    )
    file, samples = heard("a.mp3")
    assert (file.flaw, file.channels) == (None, 2)
    assert len(samples) / 48000 == pytest.approx(2 * SECONDS, abs=0.15)
    for part in (samples[96000:120000], samples[-48000:-24000]):
        assert tone_level(part[:, 1]) == pytest.approx(0.3, rel=0.07)


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 2**32 - 1])
def test_a_wav_file_from_a_pipe_is_not_called_cut_short(size):
    whole = written("a.wav")
    Path("a.wav").write_bytes(whole[:40] + size.to_bytes(4, "little") + whole[44:])
    file = AudioFile(Path("a.wav"))
    assert (file.flaw, file.seconds) == (None, pytest.approx(SECONDS))


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "DOUBLE", "ULAW"])
def test_samples_are_those_that_libsndfile_reads(subtype, rng):
    soundfile.write("a.wav", rng.uniform(-0.9, 0.9, (5000, 2)), 48000, subtype)
    assert np.abs(heard("a.wav")[1] - soundfile.read("a.wav")[0]).max() < 1e-5


@pytest.mark.parametrize(
    ("name", "channels", "centre"), [("a.flac", 6, 2), ("a.ogg", 6, 1), ("a.ogg", 8, 1)]
)
def test_the_centre_of_surround_sound_goes_to_both_sides(name, channels, centre):
    soundfile.write(name, np.outer(PROGRAMME[-RATE:], np.eye(channels)[centre]), RATE)
    left, right = map(tone_level, heard(name)[1].T)
    assert 0.06 < left == pytest.approx(right, rel=0.01)


def test_a_tag_in_latin_1_is_no_obstacle():
    with soundfile.SoundFile("a.wav", "w", RATE, 1) as file:
        file.title = "cafe"
        file.write(PROGRAMME)
    Path("a.wav").write_bytes(Path("a.wav").read_bytes().replace(b"cafe", b"caf\xe9"))
    assert AudioFile(Path("a.wav")).seconds == pytest.approx(SECONDS)


def test_a_playlist_opens_no_other_file():
    written("a.wav")
    Path("list.mp3").write_text("ffconcat version 1.0\nfile a.wav\n")
    with pytest.raises(ValueError, match="no audio"):
        AudioFile(Path("list.mp3"))


@pytest.mark.parametrize(
    ("name", "frames", "rate"),
    [
        ("music_22k05_16bit.flac", 109266, 22050),
        ("music_44k1_16bit.flac", 308700, 44100),
        ("music_44k1_s16_stereo.wav", 891764, 44100),
        ("music_8bit.flac", 339973, 44100),
        ("six_channels.flac", 357223, 44100),
        ("speech_librispeech.ogg", 222561, 16000),
        ("unknown_length.flac", 336410, 48000),
        ("voice.wav", 237568, 48000),
    ],
)
def test_other_peoples_audio_has_the_length_that_libsndfile_finds(name, frames, rate):
    file = AudioFile(shared(f"data/audio/{name}"))
    assert (round(file.seconds * rate), file.flaw) == (frames, None)


@pytest.mark.parametrize("name", ["a.flac", "a.wav"])
def test_a_disk_that_fills_in_the_last_bytes_is_reported(name):
    def write():
        writer = AudioWriter(Path(name), lambda: 1)
        try:
            writer.write(PROGRAMME)
        finally:
            writer.close()

    write()
    assert np.abs(soundfile.read(name)[0] - PROGRAMME).max() < 1e-4
    with file_size_limit(Path(name).stat().st_size - 100), pytest.raises(OSError, match=name):
        write()


@pytest.mark.parametrize("channels", [1, 2])
def test_sound_that_passes_the_size_of_a_wav_file_goes_on_as_rf64(channels, monkeypatch):
    monkeypatch.setattr(wav, "MOST_BYTES", 1000)  # in the place of 4 GiB
    for count, form in [(500 // channels, "WAV"), (9000, "RF64")]:
        sent = np.arange(count * channels, dtype=np.int16).reshape(count, channels)
        writer = AudioWriter(Path("a.wav"), lambda: channels)
        for part in np.split(sent / 2**15, 2):
            writer.write(part)
        writer.close()
        assert soundfile.info("a.wav").format == form
        assert np.array_equal(soundfile.read("a.wav", dtype="int16", always_2d=True)[0], sent)
