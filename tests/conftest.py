import numpy as np
import pytest
from hypothesis import settings

from mlcm import _core

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(20)


@pytest.fixture(params=_core.instruction_sets())
def instruction_set(request):
    """Runs a test on each set of kernels that this processor has, the plain twins too."""
    _core.use_instruction_set(request.param)
    yield request.param
    _core.use_instruction_set(_core.instruction_sets()[0])
