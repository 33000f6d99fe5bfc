"""What release 0.2.0 sent and stored still opens. A failure here is a broken promise."""

import json
import pickle
import shutil

import numpy as np
import pytest

import mlcm
from frozen import second_release
from frozen.samples import arbitrary_bits
from frozen.second_release import FOLDER, LETTER, NOTE, SIGNALS, stored
from mlcm.systems.dvb.receiver import SatelliteReceiver
from mlcm.systems.dvb.secondary_files import FileCollector


def received(signal, *arguments, **settings):
    receiver = mlcm.LinkReceiver(*arguments or ["packet-64"], **settings)
    return receiver.push(signal) + receiver.finish(), receiver


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def with_a_hole(signal):
    """Spoils a burst or two, early enough to be of data."""
    signal[len(signal) // 5 :][:9000] = 0
    return signal


# Opus differs between its releases, and the SNR that a station reports between processors.
@pytest.mark.parametrize("name", sorted(SIGNALS.keys() - {"sound", "sealed", "signed"}))
def test_it_is_still_what_is_sent_but_for_rounding(name):
    old, new = stored(name).view(np.float32), SIGNALS[name]().view(np.float32).clip(-1, 1)
    assert len(old) == len(new) and 127 * np.abs(new - old).max() < 0.6


def test_files_are_repaired_and_named(tmp_path):
    _, receiver = received(with_a_hole(stored("files")), folder=tmp_path)
    assert contents(tmp_path) == {"letter.txt": LETTER, "note.txt": NOTE}
    assert receiver.stats()["frames_repaired"]


def test_kept_frames_finish_a_file(tmp_path):
    rest = (signal := stored("files"))[2 * len(signal) // 5 :]
    received(rest, folder=tmp_path / "alone")
    received(rest, folder=shutil.copytree(FOLDER / "unfinished", tmp_path / "kept"))
    assert "letter.txt" not in contents(tmp_path / "alone")
    assert contents(tmp_path / "kept") == {"letter.txt": LETTER, "note.txt": NOTE}


def test_a_pipe_is_repaired():
    pieces, receiver = received(with_a_hole(stored("pipe")))
    assert b"".join(piece.data for piece in pieces) == LETTER
    assert receiver.stats()["frames_repaired"]


def test_packets_arrive_in_polar_codes():
    packets, _ = received(stored("packets"))
    assert [packet.data for packet in packets] == [b"Hello", LETTER[:1500]]
    assert packets[0].scheme == "polar-16qam"


def test_each_layer_has_its_file(tmp_path):
    scheme = mlcm.load("hierarchical-15", symbols=2262)
    received(stored("layers"), "packet-64", scheme, folder=tmp_path)
    assert contents(tmp_path) == {"letter.txt": LETTER, "note.txt": NOTE}


def test_sound_comes_with_the_text_in_its_frames():
    receiver = mlcm.LinkReceiver("iboc", audio=True)
    pieces = receiver.push(stored("sound")) + receiver.finish()
    heard = np.concatenate([piece.data for piece in pieces])[:, 0]
    assert np.corrcoef(heard, second_release.tone())[0, 1] > 0.9
    assert receiver.stats()["text"] == second_release.TITLE


def from_a_satellite(name, **settings):
    receiver, signal = SatelliteReceiver(2e6, **settings), stored(name)
    return receiver.push(signal * np.exp(0.01j * np.arange(len(signal)))), receiver.finish()


def test_a_secondary_layer_has_its_file():
    first, last = from_a_satellite("secondary", repeats=1)
    assert b"".join(FileCollector().take(first.secondary + last.secondary)) == NOTE


def test_television_has_its_packets(instruction_set):
    first, last = from_a_satellite("television")
    assert np.array_equal(
        np.vstack(first.packets + last.packets), second_release.transport_stream()
    )


@pytest.mark.parametrize(("name", "encrypt"), [("sealed", True), ("signed", False)])
def test_a_station_still_links_with_one_of_that_release(name, encrypt):
    near = second_release.station(1, encrypt)
    assert [packet.data for packet in near.push(stored(name), 0)] == [NOTE]
    assert near.stats(0)["state"] == "linked"


def test_a_tnc_hears_one_of_that_release():
    assert [packet.data for packet in mlcm.Tnc().push(stored("tnc"), 0)] == [NOTE]


def test_a_waveform_file_still_sends_its_audio():
    def audio(name):
        waveform = mlcm.Waveform(name)
        return waveform.to_audio(8000)(mlcm.LinkTransmitter(waveform, seed=1).send(NOTE), last=True)

    assert np.array_equal(audio(FOLDER / "voice.yml"), audio("voice-500"))


def test_pickled_codes_and_schemes_encode_as_new_ones_do():
    old = pickle.loads((FOLDER / "objects.pickle").read_bytes())
    for name, new in second_release.objects().items():
        bits = arbitrary_bits(new.info_bits)
        assert np.array_equal(old[name].encode(bits), new.encode(bits)), name


def test_a_sweep_is_read_with_its_counts():
    [saved] = json.loads((FOLDER / "sweep.json").read_text())["points"].values()
    [point] = mlcm.read_sweep(FOLDER / "sweep.json")
    assert (point["scheme"], point["ebn0_db"], point["version"]) == ("bcm3", 6, "0.2.0")
    assert point["bit_errors"] == saved["outcome"]["overall"]["bit_errors"] > 0
