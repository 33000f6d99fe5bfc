"""Sound, through the real codecs. The AAC frames here are written by hand, and hold one tone."""

import functools
import itertools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pmt
import pytest
import soundfile
from scipy.signal import correlate, resample_poly

import virtual_radio
from drm_audio import aac_superframe, aac_tone, audio_entity, text_segments
from drm_transmitter import broadcast
from gnuradio import blocks, gr, mlcm
from mlcm.cli import drm_rx as command
from mlcm.systems.drm import codecs
from mlcm.systems.drm.listener import Listener
from mlcm.systems.drm.player import Player
from mlcm.systems.drm.signalling import Content
from mlcm.systems.drm.station import AudioFrame, Station
from support import ROOT, app, shared

FRAME = 19200
MONO_24K, MONO_12K = (Content("AAC", audio=bytes([rate, 0])) for rate in (3, 1))
CARD = """
pcm.plug { @args [ SLAVE ] @args.SLAVE { type string } type plug slave.pcm $SLAVE }
pcm.heard { type file file heard.wav format wav slave.pcm { type null } }
"""

pytestmark = pytest.mark.skipif(not codecs.faad(), reason="FAAD2 is not installed")
needs_fdk = pytest.mark.skipif(not codecs.fdk(), reason="libfdk-aac is not installed")


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tone(band, count=10, size=150, part_a=0):
    return aac_superframe([aac_tone(band)] * count, size, part_a)


def pitch(sound):
    return np.argmax(abs(np.fft.rfft(sound[:, 0]))) * 48000 / len(sound)


def pitches(sound):
    """The pitch in the middle of each 400 ms, or 0 for silence."""
    middles = sound[: len(sound) // FRAME * FRAME].reshape(-1, FRAME, 2)[:, 5760:15360]
    return [round(pitch(each) / 50) * 50 * bool(each.std() > 1e-3) for each in middles]


def played(frames):
    player = Player()
    return np.concatenate([*itertools.chain(*map(player.take, frames)), *player.finish()]), player


def steepest(sound):
    return abs(np.diff(sound, axis=0)).max()


@functools.cache
def station(first="0380", second="0300", depth=1, bands=(8,) * 12):
    """Has a service with text on stream 0, and one at 200 Hz with unequal protection on 1."""
    text = itertools.cycle(text_segments("Grüße\x1b")[0])
    streams = [[tone(band) + next(text), tone(4, part_a=5)] for band in bands]
    entities = audio_entity(0, 0, first) + audio_entity(1, 1, second)
    samples = broadcast("B", 3, "16qam", streams, depth=depth, entities=entities)
    return samples.astype(np.complex64)


def drm_rx(samples, *arguments):
    samples.tofile("a.cf32")
    status = command.main(["--input=a.cf32", "--rate=48k", "--stats=s.json", *arguments])
    return status, json.loads(Path("s.json").read_text())


def heard(samples, live=False, pushes=1):
    listener = Listener(48000, live=live)
    sound = itertools.chain(*map(listener.push, np.array_split(samples, pushes)))
    return np.concatenate([*sound, *listener.finish()])


@pytest.mark.parametrize("missing", ["fdk", pytest.param("faad", marks=needs_fdk)])
def test_damage_keeps_time_and_makes_no_click(missing, monkeypatch, rng):
    monkeypatch.setattr(codecs, missing, lambda: None)
    good = AudioFrame(tone(8, part_a=80), MONO_24K, 80)
    noise = AudioFrame(rng.bytes(150), MONO_24K, 80)
    sound, player = played([good, good, noise, good, None, None, good, good])
    assert len(sound) == 8 * FRAME
    assert pitches(sound) == [400, 400, 0, 400, 0, 0, 400, 400]
    assert steepest(sound) < 1.5 * steepest(played([good] * 3)[0])
    assert (player.frames_ok, player.stats()["seconds_concealed"]) == (50, 1.2)


def test_a_loud_frame_is_played_only_far_from_damage():
    def peak(last):
        frames = [*[aac_tone(8)] * 4, aac_tone(8, gain=198), *[aac_tone(8)] * 4, last]
        data = [tone(8), tone(8), aac_superframe(frames, 150)]
        return abs(played([AudioFrame(each, MONO_24K, 0) for each in data])[0]).max()

    assert peak(aac_tone(8)) > 0.5
    assert peak((b"\0", aac_tone(8)[1])) < 0.25


def test_changes_of_configuration_keep_time():
    opus = AudioFrame(bytes(150), Content("Opus", audio=b"\xc0\0"), 0)
    fast, slow = AudioFrame(tone(8), MONO_24K, 0), AudioFrame(tone(4, 5), MONO_12K, 0)
    sound, player = played([fast, fast, slow, slow, opus, fast, fast])
    assert len(sound) == 7 * FRAME
    assert pitches(sound) == [400, 400, 200, 200, 0, 400, 400]
    assert steepest(sound) < 1.5 * steepest(played([fast] * 3)[0])
    assert "Opus" in player.problem


def test_a_change_reaches_the_decoder_only_after_the_interleaver():
    """The SDC changes with frame 9, when four frames of the old kind are still on their way."""
    streams = [[tone(8)]] * 9 + [[tone(4, 5)]] * 12
    old, new = (
        broadcast("B", 3, "16qam", streams, entities=audio_entity(0, 0, body)).astype(np.complex64)
        for body in ("0300", "0100")
    )
    found = pitches(heard(np.concatenate([old[: 9 * FRAME], new[9 * FRAME :]])))
    assert [key for key, _ in itertools.groupby(found)] == [400, 200]


@pytest.mark.parametrize("live", [False, True])
def test_time_is_kept_across_a_loss_of_lock(live):
    samples = station(bands=(4,) * 9 + (8,) * 27 + (12,) * 6).copy()
    whole = pitches(heard(samples, live))
    samples[11 * FRAME : 22 * FRAME + 5000] = 0
    sound = heard(samples, live)
    found = pitches(sound)
    assert all(here in (0, there) for here, there in zip(found, whole, strict=True))
    assert found[-9:] == whole[-9:]
    assert 10 <= found.count(0) <= 22
    assert np.array_equal(heard(samples, live, pushes=37), sound)


def test_live_sound_starts_soon_and_never_falls_behind():
    samples, listener = station(depth=5, bands=(8,) * 21)[7777:], Listener(48000, live=True)
    pieces = np.split(samples, range(1920, len(samples), 1920))
    given = np.cumsum([sum(map(len, listener.push(piece))) for piece in pieces]) / 48000
    start = np.argmax(given > 0)
    ahead = given[start:] - 0.04 * np.arange(len(given) - start)
    assert 0.04 * start < 5
    assert ahead.min() > -0.1
    assert ahead.max() < 0.9


@pytest.mark.parametrize(
    ("service", "hz", "text"), [([], 400, True), (["test"], 400, True), (["2"], 200, False)]
)
def test_the_command_plays_a_service_and_shows_its_text(service, hz, text, capfd):
    status, stats = drm_rx(station(), "--audio=a.flac", *(f"--service={s}" for s in service))
    sound, rate = soundfile.read("a.flac")
    assert (status, rate, pitches(sound)) == (0, 48000, [hz] * stats["msc_frames"])
    assert stats["texts"] == [{"stream": 0, "text": "Grüße\ufffd"}]
    assert capfd.readouterr().out.count("Text: Grüße\ufffd\n") == text


def test_a_pipe_carries_only_sound():
    arguments = ["--input=-", "--rate=48k", "--format=cf32", "--audio=-"]
    program = [sys.executable, ROOT / "apps/drm_rx.py", *arguments]
    result = subprocess.run(program, input=station().tobytes(), capture_output=True, check=True)
    sound = np.frombuffer(result.stdout[44:], "<i2").reshape(-1, 2) / 2**15
    assert (len(sound) % FRAME, set(pitches(sound))) == (0, {400})
    assert b"Text: Gr" in result.stderr


@pytest.mark.parametrize(
    ("first", "arguments", "message"),
    [
        ("c080", [], "the audio is Opus"),
        ("c680e322ea0000", [], "install libfdk-aac"),
        ("0380", [], "libfaad2"),
        ("0280", [], "reserved"),
        ("0380", ["--service=4"], "no audio service is called '4'. The services are 1: Test"),
    ],
)
def test_what_cannot_be_played_is_named(first, arguments, message, monkeypatch, capfd):
    for library in ("faad", "fdk"):
        monkeypatch.setattr(codecs, library, lambda: None)
    assert drm_rx(station(first), "--audio=a.wav", *arguments)[0] == 1
    assert message in capfd.readouterr().err
    assert not Path("a.wav").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="it needs ALSA")
@pytest.mark.real_time
def test_the_programme_reaches_a_sound_card(monkeypatch):
    Path("alsa.conf").write_text(CARD)
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(Path("alsa.conf").resolve()))
    station().tofile("a.cf32")
    assert app("drm_rx", "--input=a.cf32", "--rate=48k", "--play=heard").returncode == 0
    assert pitches(soundfile.read("heard.wav")[0])[:11] == [400] * 11


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_block_gives_sound_cells_and_status(mirrored):
    samples = station().conj() if mirrored else station()
    top, receiver = gr.top_block(), mlcm.drm_receiver(96000, "ABCDEF")
    sinks = [blocks.vector_sink_f(), blocks.vector_sink_f(), blocks.vector_sink_c()]
    messages = blocks.message_debug()
    top.connect(blocks.vector_source_c(resample_poly(samples, 2, 1)), receiver)
    for port, sink in enumerate(sinks):
        top.connect((receiver, port), sink)
    top.msg_connect(receiver, "status", messages, "store")
    top.run()
    left, right, cells = (np.array(sink.data()) for sink in sinks)
    assert pitches(np.stack([left, right], 1)) == [400] * receiver.stats()["msc_frames"]
    assert np.median(abs(abs(cells.real * np.sqrt(10)) % 2 - 1)) < 0.1
    status = pmt.to_python(messages.get_message(messages.num_messages() - 1))
    assert (status["locked"], status["label"], status["text"]) == (True, "Test", "Grüße\ufffd")


@pytest.mark.parametrize("wrong", [{"sample_rate": 0}, {"service": 5}, {"iterations": 0}])
def test_the_block_refuses_wrong_arguments(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        mlcm.drm_receiver(**wrong)


def recorded(name, *arguments):
    path = shared(f"data/drm/{name}")
    command.main([f"--input={path}", "--audio=a.wav", "--stats=s.json", *arguments])
    return soundfile.read("a.wav")[0], json.loads(Path("s.json").read_text())


def test_dreams_signal_gives_back_its_music_and_text():
    sound, stats = recorded("made/b_aac_text.wav", "--seconds=13")
    music = soundfile.read(shared("data/audio/music_44k1_s16_stereo.wav"))[0].mean(axis=1)
    music = resample_poly(music, 160, 147)[96000:384000]  # its start is in the interleaver
    sound = sound[:, 0]
    at = np.argmax(correlate(sound, music, "valid"))
    assert np.corrcoef(sound[at : at + len(music)], music)[0, 1] > 0.8
    assert {each["text"] for each in stats["texts"]} == {"Text test, two segments", "Grüße!"}


@pytest.mark.parametrize(
    ("name", "stereo"),
    [
        ("DW_ModeB_10kHz.flac", False),
        ("RNWB_ModeC_10kHz.flac", False),
        ("Kuwait.15110.1.12k.iq.au", bool(codecs.fdk())),
        pytest.param("Delhi.828.1.12k.iq.au", False, marks=needs_fdk),
    ],
)
def test_stations_off_the_air_play(name, stereo):
    sound, stats = recorded(name, "--seconds=8")
    assert stats["sound"]["frames_ok"] == stats["sound"]["frames_total"] > 40
    assert len(sound) == pytest.approx(FRAME * stats["msc_frames"], abs=2)
    assert (sound.std() > 0.01, np.std(sound @ [1, -1]) > 0.01) == (True, stereo)


@pytest.mark.real_time
def test_a_radio_is_played_on_a_sound_card(monkeypatch):
    if reason := virtual_radio.missing():
        pytest.skip(reason)
    Path("alsa.conf").write_text(CARD)
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(Path("alsa.conf").resolve()))
    resample_poly(station(), 4, 1).astype(np.complex64).tofile("air.cf32")
    radio = virtual_radio.soapy_device(play="air.cf32", fifo=4_000_000, lo="none")
    options = f"--soapy {radio} --freq 6M --rate 192k --lo-offset 0 --seconds 4.8 --play heard"
    with virtual_radio.programs() as start:
        program = start(ROOT / "apps/drm_rx.py", *options.split(), "--json")
        printed, complaints = program.communicate(timeout=60)
    assert program.returncode == 0, complaints
    assert json.loads(printed)["sound"]["frames_ok"] >= 50
    heard = soundfile.read("heard.wav")[0]
    assert pitch(heard) == pytest.approx(400, abs=5)


def test_a_lock_is_not_shown_before_its_first_frame_has_been_read():
    assert Station().status(locked=True)["locked"] is False


@pytest.mark.real_time
def test_on_a_radio_it_logs_and_names_a_radio_that_fails():
    if reason := virtual_radio.missing():
        pytest.skip(reason)
    resample_poly(station(), 4, 1).astype(np.complex64).tofile("air.cf32")
    with virtual_radio.programs() as start:

        def run(**faults):
            radio = virtual_radio.soapy_device(play="air.cf32", fifo=4_000_000, lo="none", **faults)
            options = f"--soapy {radio} --freq 6M --rate 192k --lo-offset 0 --swap-iq"
            return start(ROOT / "apps/drm_rx.py", *options.split())

        unplugged, dead = run(stall=4, fail="stream"), run(fail="start")
        log = virtual_radio.ended(unplugged, 1)[1].splitlines()
        assert "does not start" in virtual_radio.ended(dead, 2)[1].splitlines()[-1]
    assert "searching" in log[0] and any("locked, mode B" in line for line in log), log
    assert "was unplugged" in log[-1]
