import csv
import json
import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

import mlcm
from mlcm.cli.main import main
from mlcm.simulation.counts import Counts
from oracles import q_function

LAYERED = """
constellation: qpsk
symbols: 80
levels: [{rs: {n: 10, k: 4}, layer: a}, {uncoded: , layer: b}]
"""


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def counts(points):
    return [(p["frames"], p["frame_errors"], p["bit_errors"], p["stopped_by"]) for p in points]


def test_the_seed_fixes_the_counts_whatever_the_workers():
    sweeps = [
        counts(mlcm.ber("rs32-conv", [9, 10.5], seed=seed, workers=n))
        for seed, n in [(1, 1), (1, 5), (2, 1)]
    ]
    assert sweeps[0] == sweeps[1] != sweeps[2]
    assert counts(mlcm.ber("rs32-conv", 10.5, seed=1)) == sweeps[0][1:]


def test_a_point_says_why_it_ended():
    assert mlcm.ber("rs32-conv", 8)[0]["stopped_by"] == "frame_errors"
    assert counts(mlcm.ber("rs32-conv", 20, max_frames=1001)) == [(1001, 0, 0, "max_frames")]
    [point] = mlcm.ber("rs32-conv", 20, max_seconds=0)
    assert point["stopped_by"] == "max_seconds"
    assert point["frames"] > 0
    assert len(mlcm.ber("rs32-conv", [8, 10, 12, 14], min_ber=1e-3)) == 2


def test_layers_and_undetected_errors_are_counted(tmp_path):
    (tmp_path / "two.yml").write_text(LAYERED)
    [point] = mlcm.ber("two.yml", 5, frame_errors=20000)
    coded, plain = point["layers"]["a"], point["layers"]["b"]
    assert plain["ber"] == pytest.approx(q_function(np.sqrt(112 / 80 * 10**0.5)), rel=0.02)
    assert plain["undetected_frame_errors"] == plain["frame_errors"]
    assert coded["undetected_frame_errors"] < coded["frame_errors"] / 20
    assert coded["bit_errors"] + plain["bit_errors"] == point["bit_errors"]


@pytest.mark.parametrize(("fer", "burst"), [(0.01, 300), (0.05, 1), (0.5, 30), (1.0, 30)])
def test_intervals_cover_the_truth_when_errors_come_in_frames(fer, burst, rng):
    covered = np.zeros(2)
    for _ in range(1000):
        errors = (rng.random(2000) < fer) * rng.geometric(1 / burst, 2000)
        found = Counts.of(errors, 2000 * 10**4, errors == 0)
        for i, (interval, truth) in enumerate(
            [(found.fer_interval(), fer), (found.ber_interval(), fer * burst / 10**4)]
        ):
            covered[i] += interval[0] <= truth <= interval[1] + 1e-12
    assert covered[0] > 925
    assert 925 < covered[1] < 985


def test_a_sweep_that_is_stopped_goes_on_to_the_same_counts():
    def stop_early(point):
        if point["ebn0_db"] == 10.5 and point["frames"]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mlcm.ber("rs32-conv", [9, 10.5], save="s.json", progress=stop_early)
    seen = []
    resumed = mlcm.ber("rs32-conv", [9, 10.5], save="s.json", progress=seen.append)
    assert counts(resumed) == counts(mlcm.ber("rs32-conv", [9, 10.5]))
    assert seen[0]["stopped_by"] == "frame_errors"


@pytest.mark.real_time
def test_ctrl_c_prints_what_there_is_and_the_same_command_resumes(tmp_path):
    command = [
        sys.executable,
        "-m",
        "mlcm",
        "ber",
        "rs32-conv",
        "--ebn0=8,30",
        "--max-frames=1e15",
        "--json",
    ]
    frames = []
    for _ in range(2):
        before = {path: path.read_text() for path in tmp_path.glob("cache/gr-mlcm/sweep*")}
        process = subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A shell's background jobs inherit an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        while not any(
            " 30.0" in (text := p.read_text()) and text != before.get(p)
            for p in tmp_path.glob("cache/gr-mlcm/sweep*")
        ):
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=30)
        assert (process.returncode, err.count("\n")) == (1, 1)
        assert [point["stopped_by"] for point in json.loads(out)] == ["frame_errors", None]
        frames.append(json.loads(out)[1]["frames"])
    assert frames[1] > frames[0]


def test_the_command_writes_a_table_json_csv_and_plots(tmp_path, capsys):
    (tmp_path / "=$x_.yml").write_text(LAYERED)
    sweep = ["ber", "=$x_.yml", "uncoded-qpsk", "--ebn0", "-1:0:0.5,30", "--max-frames=500"]
    assert main([*sweep, "--json", "--csv=out.csv", "--plot=out.svg"]) == 0
    points = json.loads(capsys.readouterr().out)
    assert [point["ebn0_db"] for point in points] == [-1, -0.5, 0, 30] * 2
    rows = [
        row
        for row in csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
        if not row["layer"]
    ]
    assert [int(row["bit_errors"]) for row in rows] == [point["bit_errors"] for point in points]
    assert rows[0]["scheme"] == "'=$x_"
    assert all(
        label in (tmp_path / "out.svg").read_text() for label in ("uncoded QPSK", "limit: 1.4 bit")
    )
    assert main([*sweep, "--plot=out.png", "--channel=awgn,rayleigh"]) == 0
    assert "frame cap" in capsys.readouterr().out
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert not list(tmp_path.glob("cache/gr-mlcm/*"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--ebn0 5:3:1", "rising"),
        ("--ebn0 3:5:0", "rising"),
        ("--ebn0 3:x", "neither a number"),
        ("--ebn0 nan", "neither a number"),
        ("--ebn0 0:1e9:1e-9", "more than 1000"),
        ("--ebn0 1e9", "-100 to 200"),
        ("--schedule 1^", "schedule must be"),
        ("--symbols 99999999", "1 to 2097152"),
        ("--workers 0", "workers must be"),
        ("--channel raleigh", "Did you mean rayleigh"),
        ("--doppler 0.1", "needs the channel rayleigh"),
        ("--impulses 1,2", "invalid impulses"),
        ("--gains mine.txt", "3 gains, but a frame has 504"),
        ("--plot out.txt", "must end in"),
        ("--csv nowhere/out.csv", "No such file"),
        ("--save mine.txt", "not a saved sweep"),
    ],
)
def test_refusals_are_one_line(arguments, message, tmp_path, capsys):
    (tmp_path / "mine.txt").write_text("1\n2\n3\n")
    try:
        status = main(
            ["ber", "scmlc2", *["--ebn0=3"] * ("--ebn0" not in arguments), *arguments.split()]
        )
    except SystemExit as stop:
        status = stop.code
    [line] = capsys.readouterr().err.splitlines()
    assert (status, message in line) == (2, True), line
    assert (tmp_path / "mine.txt").read_text() == "1\n2\n3\n"


def test_an_unreachable_cluster_is_refused(capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("mlcm.analysis.workers.CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        assert (
            main(["ber", "scmlc2", "--ebn0=3", f"--cluster=127.0.0.1:{ours.getsockname()[1]}"]) == 2
        )
    assert "no Dask scheduler answers" in capsys.readouterr().err


@pytest.mark.real_time
def test_a_cluster_gives_the_same_counts_though_it_loses_a_worker():
    distributed = pytest.importorskip("distributed")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        victims = [cluster.workers[0].pid]

        def kill_one(point):
            if point["frames"] > 2000 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        remote = mlcm.ber("scmlc2", 3.9, cluster=cluster.scheduler_address, progress=kill_one)
    assert not victims
    assert counts(remote) == counts(mlcm.ber("scmlc2", 3.9))


def test_rows_of_namesakes_say_what_differs():
    def coded(polys):
        return {"constellation": "bpsk", "symbols": 100, "levels": [{"conv": {"polys": polys}}]}

    schemes = [
        "rs32-conv",
        mlcm.load("rs32-conv", symbols=300),
        coded("7 5"),
        coded("15 17"),
        "bcm1",
    ]
    assert [point["scheme"] for point in mlcm.ber(schemes, 3, max_frames=1, workers=1)] == [
        "rs32-conv symbols=150",
        "rs32-conv symbols=300",
        "custom polys=7 5",
        "custom polys=15 17",
        "bcm1",
    ]


def test_a_scheduler_needs_no_gr_mlcm():
    pytest.importorskip("distributed")
    prologue = "import asyncio, distributed, sys\n"
    scheduler = """
sys.modules["mlcm"] = None
async def serve():
    where = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}
    async with distributed.Scheduler(dashboard=False, **where) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(serve())
"""
    worker = """
async def serve():
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with distributed.Worker(input(), nthreads=1, **where) as worker:
        print(flush=True)
        await worker.finished()
asyncio.run(serve())
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    both = [
        subprocess.Popen([sys.executable, "-c", prologue + p], **pipes) for p in (scheduler, worker)
    ]
    try:
        address = both[0].stdout.readline().strip()
        print(address, file=both[1].stdin, flush=True)
        both[1].stdout.readline()
        remote = mlcm.ber("uncoded-bpsk", 3, cluster=address)
    finally:
        for process in both:
            process.kill()
    assert counts(remote) == counts(mlcm.ber("uncoded-bpsk", 3))
