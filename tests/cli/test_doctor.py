"""mlcm doctor, whose checks here meet parts that are really gone, broken or added."""

import ast
import json
import re
import sys
from pathlib import Path

import pytest

from mlcm.cli import doctor, trials
from support import ROOT, command

CHECKS = {check.part: check for check in trials.CHECKS}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


@pytest.fixture
def examine(monkeypatch, capfd):
    """Runs the doctor on some parts only, and gives its exit status and its findings."""

    def examined(*parts):
        monkeypatch.setattr(doctor, "CHECKS", [CHECKS[part] for part in parts])
        status = command("doctor --json")
        return status, {each["part"]: each for each in json.loads(capfd.readouterr().out)}

    return examined


@pytest.mark.slow
def test_the_table_names_what_is_missing_its_purpose_and_its_cure(capfd):
    Path("soxr.py").write_text("raise ImportError('it is gone')")
    assert command("doctor") == 1
    table, complaint = capfd.readouterr()
    assert re.search(r"resampling +missing +for audio.*\n.*it is gone *\n.*pip install soxr", table)
    assert complaint == "mlcm: missing: resampling\n"
    assert not re.search("NameError|AttributeError|SyntaxError|crashed", table)


def test_an_optional_part_may_be_missing(examine, monkeypatch):
    Path("distributed.py").write_text("import os; os.abort()")
    monkeypatch.setenv("PATH", str(Path.cwd()))
    status, findings = examine("decoders", "clusters", "GRC", "speech")
    assert status == 0
    assert {part: each["found"] for part, each in findings.items() if not each["ok"]} == {
        "GRC": "gnuradio-companion is not on PATH",
        "clusters": "it crashed",
        "speech": "espeak-ng is not on PATH",
    }


@pytest.mark.parametrize(
    ("part", "damage"),
    [
        ("reading audio", "import av; av.open = lambda file: None"),
        ("writing audio", "import soundfile; soundfile.write = lambda *_, **__: None"),
        ("resampling", "import soxr; soxr.ResampleStream.resample_chunk = lambda _, x, last: x"),
        ("plots", "import matplotlib.figure as f; del f.Figure.savefig"),
        ("Opus", "from mlcm.audio import opus; opus.Encoder.encode = lambda *_: bytes(80)"),
        ("GNU Radio", "from gnuradio import gr; gr.top_block.run = lambda _: None"),
        ("blocks", "from gnuradio import gr; gr.top_block.run = lambda _: None"),
    ],
)
@pytest.mark.slow
def test_a_part_that_imports_but_does_not_work_is_found(part, damage, examine):
    Path("sitecustomize.py").write_text(f"{damage}\nopen('damaged', 'w').close()")
    status, findings = examine(part)
    assert Path("damaged").exists()
    assert (status, findings[part]["ok"]) == (1, False)


@pytest.mark.real_time
def test_a_library_that_hangs_is_given_up(examine, monkeypatch):
    Path("av.py").write_text("import signal; signal.pause()")
    monkeypatch.setattr(doctor, "PATIENCE_SECONDS", 0.2)
    status, findings = examine("reading audio")
    assert (status, findings["reading audio"]["found"]) == (1, "it hangs")


def test_in_conda_the_cure_is_condas_package(examine, monkeypatch):
    Path("soxr.py").write_text("raise ImportError")
    Path("conda-meta").mkdir()
    monkeypatch.setattr(sys, "prefix", str(Path.cwd()))
    cure = examine("resampling")[1]["resampling"]["cure"]
    assert cure == "conda install -c conda-forge soxr-python"


def test_the_drivers_of_soapysdr_are_listed_and_not_loaded(examine, monkeypatch):
    """No loader would take this file."""
    pytest.importorskip("SoapySDR")
    Path("libimaginarySupport.so").touch()
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(Path.cwd()))
    assert "imaginary" in examine("SoapySDR drivers")[1]["SoapySDR drivers"]["found"].split(", ")


def test_the_images_of_a_b2xx_are_found_where_uhd_finds_them(monkeypatch):
    Path("usrp_b200_fw.hex").touch()
    monkeypatch.setenv("UHD_IMAGES_DIR", str(Path.cwd()))
    assert trials.usrp_images() == Path.cwd()
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="usrp_b200_fw"):
        patch.setattr(Path, "exists", lambda path: False)
        trials.usrp_images()
    assert "uhd_images_downloader" in CHECKS["B2xx images"].cure


def test_a_missing_tun_device_is_named(monkeypatch):
    monkeypatch.setattr("mlcm.devices.tun.CLONE", "tun")
    with pytest.raises(SystemExit, match="there is no tun"):
        trials.tun()
    Path("tun").touch()
    assert trials.tun() == "tun"


def imported_by(program):
    """The packages, and the modules of GNU Radio, that a program imports."""
    for node in ast.walk(ast.parse(program)):
        if isinstance(node, ast.Import):
            yield from (each.name.partition(".")[0] for each in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module == "gnuradio":
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]


def test_every_import_of_the_package_and_its_examples_has_a_check():
    files = [*(ROOT / "gr-mlcm/python/mlcm").rglob("*.py"), *(ROOT / "examples").glob("*.py")]
    used = {name for path in files for name in imported_by(path.read_text())}
    checked = set(imported_by(Path(trials.__file__).read_text()))
    # The doctor needs the first three to start, gnuradio.gr imports pmt, and the last is ours.
    taken_for_granted = {"numpy", "rich", "yaml", "pmt", "virtual_radio"}
    taken_for_granted.add("scipy")  # only for a caller who asks for one of its matrices
    assert used - checked - sys.stdlib_module_names - taken_for_granted == set()
