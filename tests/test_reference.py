"""Every public name has a docstring, and the reference shows each name, command and block."""

import functools
import importlib
import inspect
import subprocess
import sys

import pytest

from frozen import samples
from support import ROOT

MODULES = ["mlcm", "mlcm.analysis", "mlcm.blocks", "mlcm.drm"]


def public_objects(module_name):
    """The module, its functions and classes, and those methods and properties that are ours."""
    module = importlib.import_module(module_name)
    yield module_name, module
    for name in module.__all__:
        thing = getattr(module, name)
        if callable(thing):
            yield name, thing
        bases = thing.__mro__ if inspect.isclass(thing) else ()
        ours = (base for base in bases if base.__module__.startswith("mlcm."))
        for member in {member for base in ours for member in vars(base) if member[0] != "_"}:
            value = getattr(thing, member)
            if inspect.isroutine(value) or isinstance(value, property | functools.cached_property):
                yield f"{name}.{member}", value


def has_docstring(name, thing):
    # A class must have its own. pybind11 and dataclasses give a bare signature by themselves.
    text = thing.__doc__ if inspect.isclass(thing) else inspect.getdoc(thing)
    signature = name.rpartition(".")[2] + "("
    return any(line and not line.startswith(signature) for line in (text or "").splitlines())


@pytest.mark.parametrize("module", MODULES)
def test_every_public_name_has_a_docstring(module):
    assert [name for name, thing in public_objects(module) if not has_docstring(name, thing)] == []


@pytest.mark.slow
def test_the_reference_has_every_name_flag_and_block(tmp_path):
    pytest.importorskip("pdoc")
    subprocess.run([sys.executable, ROOT / "docs/reference.py", tmp_path], check=True)

    def page(name):
        return (tmp_path / f"{name.replace('.', '/')}.html").read_text(encoding="utf-8")

    for module in MODULES:
        names = {*importlib.import_module(module).__all__} - {"analysis"}  # which has its own page
        text = page(module)
        assert [name for name in names if f'id="{name}"' not in text] == []
    assert 'id="usrp_sink.stats"' in page("mlcm.blocks")  # inherited from a private base
    assert 'id="Scheme.structure"' not in page("mlcm")

    sections = page("commands").split("<h2")
    for line in samples.public_surface():
        command, is_flag, flag = line.partition(" --")
        if is_flag:
            [section] = [each for each in sections if f"<code>{command}</code></h2>" in each]
            assert f"--{flag}" in section, line

    blocks = page("grc")
    for path in (ROOT / "grc").glob("*.block.yml"):
        assert f"<code>{path.name.partition('.')[0]}</code>" in blocks
