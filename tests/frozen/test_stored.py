"""What users have stored, and programs that follow the manual, keep working."""

import hashlib
import json
import pickle
import shutil

import numpy as np
import pytest
import soundfile

from flowgraphs import run
from frozen import samples
from frozen.samples import HERE, RECORDED
from gnuradio import mlcm
from mlcm.cli import iboc_rx
from support import command


@pytest.mark.parametrize("waveform", RECORDED)
def test_an_old_recording_is_received(waveform, tmp_path, capsys):
    own = samples.waveform_option(waveform) if waveform == "narrow-32" else ""
    line = f"rx --input {HERE}/{waveform}.sigmf-meta --data {tmp_path}/data --json {own}"
    assert command(line) == 0
    assert (tmp_path / "data").read_bytes() == samples.MESSAGE
    assert json.loads(capsys.readouterr().out)["text"] == "Frozen"


@pytest.mark.parametrize("waveform", RECORDED)
def test_an_old_recording_s_frames_still_make_its_samples_but_for_rounding(waveform):
    old = np.fromfile(HERE / f"{waveform}.sigmf-data", np.int8).astype(np.float32)
    name = samples.waveform_option(waveform).removeprefix("--waveform=")
    arrivals = mlcm.LinkReceiver(name, RECORDED[waveform]).phy.push(old.view(np.complex64), True)
    phy = mlcm.LinkTransmitter(name, RECORDED[waveform]).phy
    new = np.concatenate([*(phy.send(a.data, a.size) for a in arrivals if a.frame), phy.finish()])
    assert 2 * len(new) == len(old) and np.abs(127 * new.view(np.float32) - old).max() <= 1.5


@pytest.mark.parametrize("name", samples.VOICES)
def test_an_old_voice_burst_is_received_and_is_still_what_is_sent(name):
    old = np.fromfile(HERE / f"{name}.cs8", np.int8).astype(np.float32)
    [packet] = mlcm.LinkReceiver(name).push(old.view(np.complex64))
    assert packet.data == samples.MESSAGE[:28]
    assert np.abs(samples.voice_burst(name) - old).max() < 0.6


def test_bursts_name_their_schemes_as_they_always_have():
    assert samples.burst_numbers() == json.loads((HERE / "burst_numbers.json").read_text())


def test_old_audio_is_received(tmp_path):
    line = f"--input {HERE}/iboc-audio.sigmf-meta --audio {tmp_path}/a.wav --stats {tmp_path}/stats"
    assert iboc_rx.main(line.split()) == 0
    assert json.loads((tmp_path / "stats").read_text())["stream"] == "audio"
    assert np.corrcoef(soundfile.read(tmp_path / "a.wav")[0], samples.tone())[0, 1] > 0.9


def test_secondary_frames_are_what_they_have_always_been():
    message = np.frombuffer(samples.MESSAGE, np.uint8)
    bits, _ = run(mlcm.secondary_encoder(repeats=4, code=3), [message], [np.uint8])
    assert hashlib.sha256(bits).hexdigest()[:32] == "82dbecf7be9e3df6a8c0e4c58bdbf543"


@pytest.mark.parametrize("file", samples.SWEEPS)
def test_an_old_sweep_is_read_and_kept_but_not_built_on(file, tmp_path):
    path = shutil.copy(HERE / file, tmp_path)
    [(key, stored)] = json.loads((HERE / file).read_text())["points"].items()
    [measured] = mlcm.ber(**samples.SWEEPS[file], save=path, workers=1)
    assert json.loads((tmp_path / file).read_text())["points"][key] == stored
    old, new = mlcm.read_sweep(path)
    assert old["bit_errors"] == stored["outcome"]["overall"]["bit_errors"]
    assert new["bit_errors"] == measured["bit_errors"]
    assert command(f"curves {path} --plot {tmp_path}/old.png") == 0


def test_old_pickles_load_and_work():
    old, ones = pickle.loads((HERE / "objects.pickle").read_bytes()), np.ones(600, int)
    sent = mlcm.load("rs32-conv").encode(ones)
    assert (old["preset"].encode(ones) == sent).all()
    assert old["decoder"].decode(sent, 0.1).bits.all() and old["decoded"].bits.all()
    assert (old["dict"].info_bits, old["fac"].symbols) == (16, 65)
    assert (old["constellation"].points == mlcm.Constellation("qam16-gray").points).all()
    assert (old["interleaver"].permutation == mlcm.Interleaver.random(8, 1).permutation).all()
    assert [str(old[name]) for name in ("convolutional", "reed_solomon", "turbo", "channel")] == [
        "4-state code (7 5), rate 2/3, terminated",
        "RS(7, 3) over GF(8)",
        "8-state turbo code, 40 bits in 100",
        "rayleigh doppler 0.01 depth 4 impulses 0.01/2/10",
    ]
    assert old["capacities"].total == pytest.approx(mlcm.analysis.capacities("qpsk", 3).total)
    [point] = mlcm.ber(old["preset"], 5, old["channel"], max_frames=4, workers=1)
    assert point["frames"] == 4


def test_old_pickles_of_the_workbench_load_and_work():
    old = pickle.loads((HERE / "workbench.pickle").read_bytes())
    vectors = json.loads((HERE / "schemes.json").read_text())
    for name in (name for name in old if name.endswith(".yml")):
        [frozen] = vectors[name]
        sent = old[name].encode(samples.arbitrary_bits(frozen["bits"]))
        assert samples.fingerprint(sent)["sha256"] == frozen["sha256"]
    data = np.arange(223)
    ccsds = mlcm.ReedSolomon(255, 223, first_root=112, polynomial=0x187, root_spacing=11)
    assert (old["reed_solomon"].encode(data) == ccsds.encode(data)).all()
    assert "Es/N0" in repr(old["sweep"]) and old["sweep"][0]["frames"] == 4
    assert old["chart"].plot().lines and old["chart"].threshold_db == pytest.approx(2.85, abs=0.2)
    assert old["distance"].squared == pytest.approx(4.586, abs=1e-3)


def test_an_old_link_s_packet_is_read_by_a_receiver_and_kept_out_of_a_station(key):
    heard = np.fromfile(HERE / "link.cs8", np.int8).astype(np.float32).view(np.complex64) / 127
    [packet] = mlcm.LinkReceiver("packet-64").push(np.pad(heard, 9000))
    assert (packet.data, packet.code_rate) == (samples.MESSAGE[:100], "1/3")
    station = mlcm.Station(key=key)
    assert station.push(np.pad(heard, 9000), 0) == []
    assert (station.stats(0)["frames_foreign"], station.stats(0)["frames"]) == (2, 0)


def test_what_the_manual_has_shown_is_still_there():
    assert set((HERE / "surface.txt").read_text().splitlines()) - samples.public_surface() == set()
