import gc
import os
import random
import shutil
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import dummy_rig
import sound_server
from mlcm import _core

# scripts/fuzz asks for fresh examples, and many.
fuzzed = int(os.environ.get("MLCM_FUZZ_EXAMPLES", 0))
settings.register_profile(
    "ours",
    derandomize=not fuzzed,
    max_examples=fuzzed or 60,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),  # they go by the clock
)
settings.load_profile("ours")


@pytest.fixture(autouse=True, scope="module")
def few_objects_to_collect():
    """A command that fails collects garbage, and would walk all tests and reports each time."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResourceWarning)  # that is the last module's garbage
        gc.collect()
    gc.freeze()


@pytest.fixture
def rng():
    return np.random.default_rng(20)


@pytest.fixture
def key(tmp_path):
    """The file of a link's key."""
    (path := tmp_path / "link.key").write_bytes(bytes(range(32)))
    return path


@pytest.fixture
def pulseaudio(monkeypatch):
    """The process of a sound server, whose cards the programs that a test starts have."""
    if reason := sound_server.missing():
        pytest.skip(reason)
    with sound_server.running() as (server, environment):
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        yield server


@pytest.fixture
def rig():
    if not shutil.which("rigctld"):
        pytest.skip("it needs Debian's libhamlib-utils")
    with dummy_rig.running() as rig:
        yield rig


@pytest.fixture(autouse=True)
def seeded_stream_ids(monkeypatch):
    """An ID is part of the signal, so a random one would make each run's errors others."""
    ids = random.Random(20)
    monkeypatch.setattr(random, "SystemRandom", lambda: ids)


@pytest.fixture(params=_core.instruction_sets())
def instruction_set(request):
    """Runs a test on each set of kernels that this processor has, the plain twins too."""
    _core.use_instruction_set(request.param)
    yield request.param
    _core.use_instruction_set(_core.instruction_sets()[0])
