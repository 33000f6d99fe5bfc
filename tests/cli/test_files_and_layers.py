"""Files, folders, loops and layers through the commands, and the key of a link."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import mlcm
from flowgraphs import run
from gnuradio import mlcm as blocks
from mlcm.cli import iboc_rx, iboc_tx
from support import command


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    sizes = {"a.bin": 60_000, "b.txt": 900, "tiny": 15}
    for name, size in sizes.items():
        Path(name).write_bytes(rng.bytes(size))
    return {name: Path(name).read_bytes() for name in sizes}


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_file_crosses_a_fading_channel_whole(files, capsys):
    assert command("tx --data a.bin --waveform packet-64 --repair 20% --output a.sigmf") == 0
    assert command("channel --input a.sigmf --output b.sigmf --snr 18 --fading 30") == 0
    capsys.readouterr()
    assert command("rx --input b.sigmf --data copy --json") == 0
    stats = json.loads(capsys.readouterr().out)
    assert Path("copy").read_bytes() == files["a.bin"] and stats["frames_repaired"] > 0
    assert (stats["file_name"], stats["file_bytes"], stats["file_share"]) == ("a.bin", 60000, 1)


@pytest.mark.parametrize("waveform", ["ofdm-512", "packet-64"])
def test_several_files_go_into_a_folder_or_follow_each_other(waveform, files, capsys):
    sent = "--data a.bin --data b.txt --data tiny"
    assert command(f"tx {sent} --waveform {waveform} --output a.sigmf") == 0
    assert command("rx --input a.sigmf --folder in/new") == 0
    assert contents("in/new") == files and "Wrote in/new/tiny: 15 bytes" in capsys.readouterr().out
    assert command("rx --input a.sigmf --data all") == 0
    assert Path("all").read_bytes() == b"".join(files.values())


@pytest.mark.parametrize("output", ["--folder in", "--data copy"])
@pytest.mark.parametrize("frames", [4, 10], ids=["in the lead", "after the first file"])
def test_a_recording_that_ends_early_is_never_all_well(frames, output):
    assert command("tx --data tiny --data a.bin --output a.cf32") == 0
    np.fromfile("a.cf32", np.complex64)[: 4590 * frames].tofile("b.cf32")
    assert command(f"rx --input b.cf32 {output}") == 1


def test_any_long_enough_stretch_of_a_loop_gives_the_files(files):
    loop = "--data a.bin --data b.txt --loop --seconds 3 --waveform packet-64"
    assert command(f"tx {loop} --output a.cf32") == 0
    np.fromfile("a.cf32", np.complex64)[1_234_567:2_000_000].tofile("b.cf32")
    assert command("rx --input b.cf32 --waveform packet-64 --folder in") == 0
    assert contents("in") == {name: files[name] for name in ("a.bin", "b.txt")}


def test_a_later_run_finishes_the_part_beside_an_older_file(files):
    assert command("tx --data a.bin --waveform packet-64 --output a.cf32") == 0
    head, tail = np.array_split(np.fromfile("a.cf32", np.complex64), 2)
    Path("out").mkdir()
    Path("out/copy").write_text("older")
    line = "rx --input b.cf32 --waveform packet-64 --data out/copy"
    head.tofile("b.cf32")
    assert command(line) == 1 and Path("out/copy").read_text() == "older"
    assert Path("out/copy.part").read_bytes()[:20000] == files["a.bin"][:20000]
    tail.tofile("b.cf32")
    assert command(line) == 0 and contents("out") == {"copy": files["a.bin"]}


def test_the_recording_of_a_file_repeats_and_that_of_a_pipe_only_with_a_seed():
    def recorded(options):
        reader, writer = os.pipe()
        os.write(writer, b"through a pipe")
        os.close(writer)
        data = options or f"--data /dev/fd/{reader}"
        assert command(f"tx {data.format(reader)} --waveform packet-64 --output a.cf32") == 0
        os.close(reader)
        return Path("a.cf32").read_bytes()

    for options, repeats in [
        ("--data b.txt", True),
        ("--data /dev/fd/{} --seed 3", True),
        ("", False),
    ]:
        assert (recorded(options) == recorded(options)) == repeats


def test_15_bytes_take_less_time_than_two_full_bursts(capsys):
    assert (
        command("tx --data tiny --waveform packet-64 --modem-rate 3000 --output a.cf32 --json") == 0
    )
    assert json.loads(capsys.readouterr().out)["seconds"] < 2 * 8080 / 3000


@pytest.mark.parametrize("waveform", ["single-carrier", "packet-64"])
def test_a_weak_receiver_gets_the_basic_layer_and_a_strong_one_both(waveform, files, capsys):
    sent = f"--data a.bin --layer secondary=b.txt --scheme hierarchical-15 --waveform {waveform}"
    assert command(f"tx {sent} --output a.sigmf") == 0
    assert command("channel --input a.sigmf --output weak.sigmf --snr 3") == 0
    assert command("rx --input weak.sigmf --data basic") == 0
    assert Path("basic").read_bytes() == files["a.bin"]
    assert command("rx --input weak.sigmf --layer secondary=nothing") == 1
    assert "layer secondary" in capsys.readouterr().err
    assert command("channel --input a.sigmf --output strong.sigmf --snr 15") == 0
    assert command("rx --input strong.sigmf --data first --layer secondary=second") == 0
    assert [Path(n).read_bytes() for n in ("first", "second")] == [files["a.bin"], files["b.txt"]]
    assert command("rx --input strong.sigmf --folder in") == 0
    assert contents("in") == {name: files[name] for name in ("a.bin", "b.txt")}


def test_the_blocks_and_the_library_send_and_receive_files_and_layers(files):
    settings = {"files": "tiny", "layers": {"secondary": "b.txt"}}
    sender = blocks.transmitter("hierarchical-15", "packet-64", "files", **settings)
    samples, _ = run(sender, [], [np.complex64])
    found, _ = run(blocks.receiver(None, "packet-64", layer="secondary"), [samples], [np.uint8])
    assert found.tobytes() == files["b.txt"]
    packets = mlcm.LinkReceiver("packet-64", folder="in").push(samples)
    assert [(p.kind, p.layer, p.data) for p in packets] == [
        ("file", None, Path("in/tiny")),
        ("file", "secondary", Path("in/b.txt")),
    ]


def test_iboc_names_its_file_beside_an_analog_programme(files):
    import soundfile

    soundfile.write("host.wav", 0.3 * np.sin(np.arange(8000)), 8000)
    assert iboc_tx.main(["--data=b.txt", "--analog=host.wav"]) == 0
    assert iboc_rx.main(["--folder=in", "--analog=heard.wav"]) == 0
    assert (
        contents("in") == {"b.txt": files["b.txt"]} and soundfile.read("heard.wav")[0].std() > 0.1
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--data a.bin --loop", "needs --seconds"),
        ("--data - --loop", "can be read again"),
        ("--data - --data a.bin", "one of several"),
        ("--data a.bin --repair 10", "--repair must be"),
        ("--data a.bin --layer secondary=b.txt", "only one"),
        ("--data a.bin --layer basic=b.txt --scheme hierarchical-15", "the first layer"),
        ("--data a.bin --layer secundary=b.txt --scheme hierarchical-15", "secondary"),
        ("--data a.bin --layer b.txt", "NAME=FILE"),
        ("--data a.bin --data absent", "absent: No such file"),
    ],
)
def test_what_cannot_be_sent_is_refused_before_anything_is_written(options, message, capsys):
    assert command(f"tx {options} --output a.cf32") == 2
    assert message in capsys.readouterr().err and not Path("a.cf32").exists()


def test_a_key_is_random_private_and_replaces_nothing(capsys):
    assert [command(f"key {name}") for name in ("one", "two", "one")] == [0, 0, 2]
    assert len({Path(name).read_bytes() for name in ("one", "two")}) == 2
    assert (Path("one").stat().st_size, Path("one").stat().st_mode & 0o777) == (32, 0o600)
    link = "link --tun a --usrp a --tx-freq 905M --rx-freq 925M"
    for option in ("", "--key a.bin", f"--key {'ab' * 32}"):
        capsys.readouterr()
        assert command(f"{link} {option}") == 2
        complaint = capsys.readouterr().err
        assert "`mlcm key link.key`" in complaint and "abab" not in complaint
