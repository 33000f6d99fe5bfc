"""gr-mlcm's blocks, and all of `mlcm` with them."""

from mlcm import *  # noqa: F403
from mlcm.blocks import *  # noqa: F403
