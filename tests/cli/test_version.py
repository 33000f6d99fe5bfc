import importlib
import importlib.metadata

import pytest
import yaml

import mlcm
from support import ROOT


@pytest.mark.parametrize("command", ["main", "iboc_tx", "iboc_rx", "drm_rx", "dvbs_tx", "dvbs_rx"])
def test_every_command_gives_the_version(command, capsys):
    with pytest.raises(SystemExit) as ending:
        importlib.import_module(f"mlcm.cli.{command}").main(["--version"])
    assert (ending.value.code, capsys.readouterr().out) == (0, f"gr-mlcm {mlcm.__version__}\n")


def test_the_packages_have_the_same_version():
    recipe = yaml.safe_load((ROOT / "conda/recipe.yaml").read_text())
    assert recipe["package"]["version"] == importlib.metadata.version("gr-mlcm") == mlcm.__version__
