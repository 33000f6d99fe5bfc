import os
import shutil
import subprocess
import sys

import pytest
import yaml

from gnuradio import mlcm
from mlcm.cli.grc import environment
from support import ROOT

DESCRIPTIONS = {
    path.name: yaml.safe_load(path.read_text()) for path in (ROOT / "grc").glob("*.block.yml")
}


def test_every_block_has_a_description_with_documentation():
    from mlcm import blocks

    names = {f"mlcm_{name}" for name in blocks.__all__ if name.islower()} | {"mlcm_scheme"}
    assert {block["id"] for block in DESCRIPTIONS.values() if block["documentation"]} == names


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


def test_every_block_with_its_defaults_matches_its_constructor_and_setters():
    from mako.template import Template

    for block in DESCRIPTIONS.values():
        values = {
            p["id"]: repr(p["default"]) if p["dtype"] == "string" else p["default"]
            for p in block.get("parameters", [])
        }
        if "make" in block["templates"]:
            made = eval(Template(block["templates"]["make"]).render(**values), {"mlcm": mlcm})
            for callback in block["templates"].get("callbacks", []):
                eval("made." + Template(callback).render(**values), {"made": made})
            assert made.to_basic_block().name().startswith("mlcm_")


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.grc")), ids=lambda p: p.name)
def test_every_example_compiles_and_runs(example, tmp_path):
    script = compiled(example, tmp_path)
    screenless = os.environ | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)}
    # A window's event loop never returns, so have it leave by itself.
    program = (
        "import runpy, sys; from PyQt5 import Qt; loop = Qt.QApplication.exec_\n"
        "def brief(app): Qt.QTimer.singleShot(2000, app.closeAllWindows); loop(); print('ran')\n"
        "Qt.QApplication.exec_ = brief; runpy.run_path(sys.argv[1], run_name='__main__')"
    )
    result = subprocess.run(
        [sys.executable, "-c", program, script],
        env=screenless,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (result.returncode, result.stdout.split()[-1:]) == (0, ["ran"]), result.stderr
    assert "Traceback" not in result.stderr
    assert "error" not in (result.stdout + result.stderr).lower()
