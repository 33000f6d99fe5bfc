"""A saved sweep builds only on the same experiment, and all of its points stay readable."""

import functools
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mlcm
from mlcm.modem.catalogue import FILES
from mlcm.simulation import experiment, identity, sweep
from support import ROOT, command

USUAL = {"schemes": "rs32-conv", "ebn0_db": 9, "max_frames": 16, "workers": 1}
OUTAGE = 0.001


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def measures(monkeypatch):
    """Runs a saved sweep, and says whether it has sent any frame."""
    jobs = []
    monkeypatch.setattr(sweep, "run_job", lambda *job: jobs.append(job) or experiment.run_job(*job))

    def run(**changes):
        jobs.clear()
        mlcm.ber(**USUAL | changes, save="s.json")
        return bool(jobs)

    return run


def counts(points):
    return [(point["frames"], point["frame_errors"], point["bit_errors"]) for point in points]


def write_graph(rows):
    """Writes a scheme file, and beside it the alist of these parity checks."""
    sides = [[np.flatnonzero(line) + 1 for line in side] for side in (rows.T, rows)]
    lines = [rows.shape[::-1], [max(map(len, side)) for side in sides]]
    lines += [*([len(line) for line in side] for side in sides), *sides[0], *sides[1]]
    Path("h.alist").write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))
    Path("h.yml").write_text("constellation: bpsk\nsymbols: 15\nlevels: [{ldpc: {alist: h.alist}}]")


def two_graphs_of_one_code():
    hamming = np.array(
        [[n >> bit & 1 for n in [3, 5, 6, 7, *range(9, 16), 1, 2, 4, 8]] for bit in range(4)]
    )
    return hamming, np.cumsum(hamming, axis=0) % 2


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"gmd": True},
        {"channel": "rayleigh"},
        {"channel": mlcm.Channel(impulses=(0.01, 2, 10))},
        {"schemes": mlcm.load("rs32-conv", symbols=300)},
        {"schemes": "bcm3", "mode": 1},
        {"schemes": "dvbs2"},
        {"waveform": "ofdm-512"},
        {"waveform": "packet-64", "impairments": {"drift": 1}},
    ],
)
def test_each_experiment_is_measured_once(change, measures):
    assert [measures(), measures(**change), measures(), measures(**change)] == [1, 1, 0, 0]


def test_gains_that_differ_in_one_symbol_are_another_channel(measures):
    gains = np.ones(150)
    assert measures(channel=mlcm.Channel(gains=gains))
    assert not measures(channel=mlcm.Channel(gains=gains))
    gains[77] = 0.999
    assert measures(channel=mlcm.Channel(gains=gains))


def test_an_edited_waveform_file_is_measured_again(measures):
    text = (FILES / "packet-64.yml").read_text()
    Path("w.yml").write_text(text)
    assert [measures(waveform="w.yml"), measures(waveform="w.yml")] == [True, False]
    assert "prefix: 16" in text
    Path("w.yml").write_text(text.replace("prefix: 16", "prefix: 20"))
    assert measures(waveform="w.yml")


def test_another_graph_of_the_same_code_is_not_resumed_after_ctrl_c(monkeypatch, capsys):
    line, (first, second) = (
        "ber h.yml --ebn0 3,4 --max-frames 9000 --json",
        two_graphs_of_one_code(),
    )

    def interrupted(packed, ebn0_db, *rest):
        if ebn0_db == 4:
            raise KeyboardInterrupt
        return experiment.run_job(packed, ebn0_db, *rest)

    write_graph(first)
    with monkeypatch.context() as patch:
        patch.setattr(sweep, "run_job", interrupted)
        assert command(line) == 1
    before = json.loads(capsys.readouterr().out)
    write_graph(second)
    assert command(line) == 0
    after = counts(json.loads(capsys.readouterr().out))
    assert after == counts(mlcm.ber("h.yml", [3, 4], max_frames=9000))
    assert after[0] != counts(before)[0]


def outage(x, noise_var, rng, p=None):
    return np.where(rng.random((len(x), 1)) < (p or OUTAGE), -x, x)


def by_a_partial(p, monkeypatch):
    return functools.partial(outage, p=p)


def by_a_closure(p, monkeypatch):
    return lambda x, noise_var, rng: outage(x, noise_var, rng, p)


def by_a_global(p, monkeypatch):
    monkeypatch.setitem(globals(), "OUTAGE", p)
    return outage


def from_a_file(x, noise_var, rng):
    return outage(x, noise_var, rng, float(Path("p").read_text()))


def by_a_file(p, monkeypatch):
    Path("p").write_text(str(p))
    return from_a_file


@pytest.mark.parametrize("channel", [by_a_partial, by_a_closure, by_a_global, by_a_file])
def test_an_own_channel_gives_its_own_counts_however_it_was_changed(channel, monkeypatch):
    settings = {"max_frames": 2000, "frame_errors": 2000, "save": "s.json"}
    for p in (0.001, 0.1):
        [point] = mlcm.ber("uncoded-bpsk", 5, channel(p, monkeypatch), **settings)
        assert point["fer"] == pytest.approx(p, abs=4 * np.sqrt(p / 2000))
    assert len(mlcm.read_sweep("s.json")) == 2


class Clipped(mlcm.Code):
    LIMIT = 1000

    def encode(self, bits):
        return bits.repeat(3, axis=1)

    def decode(self, llrs):
        return llrs.clip(-self.LIMIT, self.LIMIT).sum(axis=1, keepdims=True) > 0


def test_an_own_code_with_another_clipping_level_gives_its_own_counts(monkeypatch):
    scheme = {"constellation": "bpsk", "symbols": 30, "levels": [Clipped(1, 3)]}
    before = mlcm.ber(scheme, 4, save="s.json")
    monkeypatch.setattr(Clipped, "LIMIT", 0.1)
    after = mlcm.ber(scheme, 4, save="s.json")
    assert counts(after) == counts(mlcm.ber(scheme, 4)) != counts(before)


def test_the_build_is_all_of_the_source_and_numpy(tmp_path, monkeypatch):
    package = Path(shutil.copytree(Path(mlcm.__file__).parent, tmp_path / "mlcm"))
    core = Path(shutil.copy(Path(mlcm._core.__file__).with_name("core.sha256"), tmp_path))
    monkeypatch.setattr(identity, "__file__", str(package / "simulation/identity.py"))
    monkeypatch.setattr(mlcm._core, "__file__", str(tmp_path / "_core.so"))
    builds = [identity._build_digest()]
    assert builds == [identity.BUILD]
    for path in (core, package / "codes/turbo.py", package / "codes/ldpc/tables/wifi.txt"):
        path.write_text(path.read_text() + "\n")
        builds.append(identity._build_digest())
    monkeypatch.setattr(np, "__version__", "99")
    assert len({*builds, identity._build_digest()}) == 5


def test_another_build_measures_again_and_keeps_the_old_points(measures, monkeypatch):
    measures()
    monkeypatch.setattr(identity, "BUILD", "another")
    assert measures()
    assert [point["scheme"] for point in mlcm.read_sweep("s.json")] == [
        "rs32-conv #1",
        "rs32-conv #2",
    ]


def test_a_worker_of_another_build_is_refused():
    sent = experiment.Experiment(mlcm.load("uncoded-bpsk"), {}, mlcm.Channel(), 0, build="another")
    with pytest.raises(ValueError, match="same gr-mlcm and numpy"):
        experiment.run_job(sent, 3, 0, 1)


def test_another_process_goes_on_from_the_same_points(measures):
    schemes = ["ldpc-qpsk", "bcm3", "shaped-64qam", str(ROOT / "tests/frozen/schemes/matrices.yml")]
    program = f"import mlcm; mlcm.ber(**{USUAL | {'schemes': schemes}}, save='s.json')"
    subprocess.run([sys.executable, "-c", program], check=True)
    assert not measures(schemes=schemes)


def test_a_saved_sweep_is_read_as_it_was_measured(capsys):
    measured = mlcm.ber("hierarchical-10", [3, 2], "rayleigh", max_frames=4, save="s.json", seed=5)
    read = mlcm.read_sweep("s.json")
    for old, new in zip(measured[::-1], read, strict=True):
        assert old | {"stopped_by": None} == {key: new[key] for key in old}
        assert (new["seed"], new["version"]) == (5, mlcm.__version__)
    assert command("curves s.json --json --csv s.csv --plot s.svg") == 0
    assert json.loads(capsys.readouterr().out) == read
    assert "hierarchical-10, rayleigh" in Path("s.svg").read_text()
    assert Path("s.csv").read_text().count("\n") == 1 + 2 * 3


@pytest.mark.parametrize("text", [None, "", "[1]", '{"mlcm_sweep": 1, "points": {}}'])
def test_what_is_no_saved_sweep_is_refused_by_its_name(text, capsys):
    if text is not None:
        Path("s.json").write_text(text)
    assert command("curves s.json") == 2
    assert "s.json" in capsys.readouterr().err
