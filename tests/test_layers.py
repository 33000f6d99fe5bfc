"""The import contracts of pyproject.toml, which scripts/lint holds, really hold something."""

import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("codes/turbo.py", "from mlcm.schemes import scheme"),
        ("systems/drm/grid.py", "from mlcm.systems.iboc import melody"),
        ("modem/formats.py", "from gnuradio import gr"),
    ],
)
def test_a_planted_import_breaks_a_contract(module, line, tmp_path):
    pytest.importorskip("importlinter")
    copy = shutil.copytree(
        ROOT / "gr-mlcm/python/mlcm", tmp_path / "mlcm", ignore=shutil.ignore_patterns("*.so")
    )
    with (copy / module).open("a") as file:
        file.write(f"{line}\n")
    # Without `site`, the installed package cannot stand in front of the copy.
    program = "import sys, importlinter.cli as cli; sys.exit(cli.lint_imports(no_cache=True))"
    result = subprocess.run(
        [sys.executable, "-S", "-c", program],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert f"mlcm.{module[:-3].replace('/', '.')} -> " in result.stdout
