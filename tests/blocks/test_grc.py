import os
import re
import shutil
import subprocess
import sys

import pytest
import yaml

from gnuradio import mlcm
from mlcm.cli.grc import environment
from support import ROOT
from usrp_stand_in import Board

DESCRIPTIONS = {
    path.name: yaml.safe_load(path.read_text()) for path in (ROOT / "grc").glob("*.block.yml")
}


def test_every_block_has_a_description_with_documentation():
    from mlcm import blocks

    names = {f"mlcm_{name}" for name in blocks.__all__ if name.islower()} | {"mlcm_scheme"}
    assert {block["id"] for block in DESCRIPTIONS.values() if block["documentation"]} == names


def test_every_block_is_in_one_tree():
    assert {block["category"].split("/")[0] for block in DESCRIPTIONS.values()} == {
        "[Coded Modulation]"
    }


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("source: rs256-conv-36", "source: rs256"),
        ("scheme: None", "scheme: '5'"),
        ("text: gr-mlcm", "analog_gain: '-1'"),
    ],
)
def test_a_wrong_parameter_is_refused_before_the_run(right, wrong, tmp_path):
    text = (ROOT / "examples/iboc_loopback.grc").read_text()
    (tmp_path / "wrong.grc").write_text(text.replace(right, wrong))
    with pytest.raises(AssertionError, match="Compilation error"):
        compiled(tmp_path / "wrong.grc", tmp_path)


def test_the_drop_down_has_every_preset():
    assert DESCRIPTIONS["mlcm_scheme.block.yml"]["parameters"][0]["options"] == mlcm.presets()


def compiled(flowgraph, folder):
    grcc = shutil.which("grcc") or pytest.skip("GNU Radio Companion is not installed")
    command = [sys.executable, grcc, "-o", folder, flowgraph]
    result = subprocess.run(
        command, env=environment() | {"HOME": str(folder)}, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return folder / f"{flowgraph.stem}.py"


def test_every_block_with_its_defaults_matches_its_constructor_and_setters(monkeypatch):
    from mako.template import Template

    Board().install(monkeypatch.setattr)
    for block in DESCRIPTIONS.values():
        values = {
            p["id"]: repr(p["default"]) if p["dtype"] == "string" else p["default"]
            for p in block.get("parameters", [])
        }
        values["freq"] = "915e6"
        if "make" in block["templates"]:
            made = eval(Template(block["templates"]["make"]).render(**values), {"mlcm": mlcm})
            for callback in block["templates"].get("callbacks", []):
                eval("made." + Template(callback).render(**values), {"made": made})
            assert made.to_basic_block().name().startswith("mlcm_")


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.grc")), ids=lambda p: p.name)
def test_every_example_compiles_and_runs(example, tmp_path):
    script = compiled(example, tmp_path)
    screenless = os.environ | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)}
    screenless["PYTHONPATH"] = str(ROOT / "tests")
    # A window's event loop never returns, so have it leave by itself.
    program = (
        "import numpy; from usrp_stand_in import Board\n"
        "Board(signal=numpy.ones(2 * 10**6, numpy.complex64), paced=True).install()\n"
        "import runpy, sys; from PyQt5 import Qt; loop = Qt.QApplication.exec_\n"
        "def brief(app): Qt.QTimer.singleShot(2000, app.closeAllWindows); loop(); print('ran')\n"
        "Qt.QApplication.exec_ = brief; runpy.run_path(sys.argv.pop(1), run_name='__main__')"
    )
    result = subprocess.run(
        [sys.executable, "-c", program, script, *["--freq=915M"] * ("usrp" in example.name)],
        env=screenless,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (result.returncode, result.stdout.split()[-1:]) == (0, ["ran"]), result.stderr
    assert "Traceback" not in result.stderr
    assert not re.search(r"\berror\b", result.stdout + result.stderr, re.I)
