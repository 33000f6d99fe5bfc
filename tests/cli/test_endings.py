"""No run harms a file, and every run ends when it is told to."""

import json
import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import sigmf
import soundfile

import mlcm
from mlcm.cli import iboc_tx
from mlcm.files.outputs import write_bytes
from support import ROOT, app, command, file_size_limit

MLCM = [sys.executable, "-m", "mlcm"]
CHANNEL = "channel --rate 48k --input {} --output {}"
ONES = np.ones(1000, np.complex64).tobytes()


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    Path("x.cf32").write_bytes(ONES)


def shell(line):
    result = subprocess.run(
        f"{sys.executable} -m mlcm {line}", shell=True, capture_output=True, text=True, timeout=50
    )
    return result.returncode, result.stderr


@pytest.fixture
def start():
    processes = []

    def started(arguments, hang_up=signal.SIG_DFL, **streams):
        before = signal.signal(signal.SIGHUP, hang_up)
        processes.append(subprocess.Popen(arguments, stderr=subprocess.PIPE, **streams))
        signal.signal(signal.SIGHUP, before)
        return processes[-1]

    yield started
    for process in processes:
        process.kill()


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)


def has_grown(name, size):
    return lambda: Path(name).exists() and Path(name).stat().st_size > size


@pytest.mark.parametrize(("source", "target"), [("-", "x.cf32 <x.cf32"), ("x.cf32", "- >>x.cf32")])
def test_a_redirection_is_the_same_file_too(source, target):
    status, error = shell(CHANNEL.format(source, target))
    assert (status, Path("x.cf32").read_bytes()) == (2, ONES) and "would destroy" in error


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_link_is_the_same_file_too(link):
    link("x.cf32", "y.cf32")
    assert (command(CHANNEL.format("x.cf32", "y.cf32")), Path("x.cf32").read_bytes()) == (2, ONES)


@pytest.mark.parametrize("name", ["old.wav", "old.sigmf", "old.sigmf-meta", "old.cs8"])
def test_an_output_is_left_alone_if_there_is_nothing_to_write(name):
    Path(name).write_text("old")
    assert command(CHANNEL.format("x.cf32", name) + " --drop 0:1000") == 2
    assert Path(name).read_text() == "old"


def test_a_whole_file_replaces_the_old_one_or_leaves_it():
    Path("link").symlink_to("x.cf32")
    Path("x.cf32").chmod(0o600)
    with file_size_limit(100), pytest.raises(OSError, match="link"):
        write_bytes(Path("link"), bytes(200))
    assert Path("x.cf32").read_bytes() == ONES
    write_bytes(Path("link"), b"new")
    assert (Path("x.cf32").read_bytes(), Path("x.cf32").stat().st_mode & 0o777) == (b"new", 0o600)
    assert sorted(path.name for path in Path().iterdir()) == ["link", "x.cf32"]


def test_a_sweep_is_not_saved_in_place_of_a_pipe():
    os.mkfifo("pipe")
    assert command("ber uncoded-bpsk --ebn0 0 --save pipe") == 2
    assert Path("pipe").is_fifo()


def test_two_sweeps_at_once_keep_each_others_points():
    def meanwhile(_):
        mlcm.ber("uncoded-qpsk", 1, save="both.json")

    mlcm.ber("uncoded-bpsk", [0, 2], save="both.json", progress=meanwhile)
    keys = json.loads(Path("both.json").read_text())["points"]
    assert sorted(key.split()[::2] for key in keys) == [
        ["uncoded-bpsk", "0.0"],
        ["uncoded-bpsk", "2.0"],
        ["uncoded-qpsk", "1.0"],
    ]


@pytest.mark.parametrize("room", [0, 100])
def test_a_full_cache_does_not_stop_a_sweep(room, capsys):
    with file_size_limit(room):
        status = command("ber uncoded-bpsk --ebn0 0,1 --json")
    assert (status, len(json.loads(capsys.readouterr().out))) == (0, 2)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        (CHANNEL.format("x.cf32", "y.cf32 >&-"), 0, ""),
        (CHANNEL.format("x.cf32", "- >&-"), 2, "mlcm: standard output: Bad file descriptor\n"),
        ("describe scmlc2 --json >/dev/full", 2, "No space left on device\n"),
    ],
)
def test_a_standard_output_that_takes_nothing_is_no_traceback(line, status, message):
    found, error = shell(line)
    assert (found, error.count("\n")) == (status, bool(message)) and error.endswith(message)


def test_a_home_that_cannot_be_written_does_not_stop_a_flowgraph(monkeypatch):
    monkeypatch.setenv("HOME", str(Path("no/such/home").absolute()))
    result = app("iboc_tx", "--data=x.cf32")
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.real_time
def test_a_hang_up_leaves_a_whole_archive(start):
    process = start([*MLCM, "tx", "--data", "/dev/zero", "--output", "a.sigmf"])
    wait_until(has_grown("a.sigmf", 10**5), process)
    process.send_signal(signal.SIGHUP)
    assert b"interrupted" in process.communicate(timeout=20)[1] and process.returncode == 1
    assert len(sigmf.fromfile("a.sigmf").read_samples()) > 10**4


@pytest.mark.real_time
def test_under_nohup_only_another_signal_ends_the_wait_for_input(start):
    arguments = [*MLCM, *CHANNEL.format("-", "a.wav").split()]
    process = start(arguments, signal.SIG_IGN, stdin=subprocess.PIPE, bufsize=0)
    process.stdin.write(np.full(2**20 + 2**15, 0.5, np.complex64).tobytes())
    wait_until(has_grown("a.wav", 2**22), process)
    process.send_signal(signal.SIGHUP)
    with pytest.raises(subprocess.TimeoutExpired):
        process.wait(0.5)
    process.terminate()
    assert (process.wait(20), soundfile.info("a.wav").frames) == (1, 2**20 + 2**15)


@pytest.mark.parametrize("program", ["channel", "iboc_rx"])
@pytest.mark.real_time
def test_a_second_ctrl_c_ends_a_command_whose_output_is_stalled(program, start):
    if program == "channel":
        Path("x.cf32").write_bytes(100 * ONES)
        arguments = [*MLCM, *CHANNEL.format("x.cf32", "-").split()]
    else:
        assert iboc_tx.main(["--data=x.cf32"]) == 0
        arguments = [sys.executable, ROOT / "apps/iboc_rx.py", "--data=-", "--analog=a.wav"]
    reader, writer = os.pipe()
    while program == "iboc_rx" and select.select([], [writer], [], 0)[1]:
        os.write(writer, bytes(4096))
    process = start(arguments, stdout=writer)
    wait_until(lambda: not select.select([], [writer], [], 0)[1], process)
    if program == "iboc_rx":
        wait_until(has_grown("a.wav", 50000), process)
    for _ in range(2):
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
    assert b"interrupted" in process.communicate(timeout=20)[1] and process.returncode == 1
    if program == "iboc_rx":
        header = Path("a.wav").read_bytes()[:44]
        assert int.from_bytes(header[40:], "little") == Path("a.wav").stat().st_size - 44
    os.close(reader)
    os.close(writer)


def test_control_characters_in_names_stay_text(capfd):
    name = "a\x1b[2J.yml"
    levels = '[{uncoded: , layer: "b\\e[2J"}, {uncoded: , layer: c}]'
    Path(name).write_text(f"{{constellation: qpsk, symbols: 800, levels: {levels}}}")
    for line in [
        f"ber {name} --ebn0 0 --plot a.svg --csv a.csv",
        f"describe {name}",
        f"tx --scheme {name} --pattern --seconds 0.5 --output {name}.cf32",
        f"channel --input {name}.cf32 --rate 48k --output {name}.cs16",
        f"rx --scheme {name} --pattern --input {name}.cf32",
    ]:
        assert command(line) == 0
    assert command(f"list {name}") == 2
    assert "\x1b" not in "".join(capfd.readouterr()) + Path("a.csv").read_text()
    ElementTree.parse("a.svg")


def test_a_parameter_may_be_named_source(capsys):
    assert command("describe scmlc2 --set source=1") == 2
    assert "no parameter source" in capsys.readouterr().err
    Path("my.yml").write_text(
        "{parameters: {source: 8}, constellation: bpsk, symbols: $source, levels: [uncoded]}"
    )
    assert command("describe my.yml --set source=24 --json") == 0
    assert json.loads(capsys.readouterr().out)["symbols"] == 24
