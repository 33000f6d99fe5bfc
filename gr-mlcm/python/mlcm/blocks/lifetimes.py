"""Keeps blocks alive for as long as a flowgraph has them, and no longer.

GNU Radio does not tell when it lets go of a block, so this counts the C++ references to it.
"""

import weakref
from typing import Any

from mlcm import _blocks

# Each with its references when no flowgraph has it.
_connected: dict[Any, int] = {}
_abandoned: dict[Any, int] = {}


def keep_while_connected(python_block: Any, own_references: int) -> None:
    """GNU Radio does not keep the Python half of a block alive, and crashes once it is gone."""
    _connected[python_block] = own_references


def free_when_unused(hier_block: Any) -> None:
    """A message port's connection makes a hierarchical block own itself. Call this after those."""
    core = hier_block._impl
    weakref.finalize(hier_block, _abandoned.__setitem__, core, _blocks.owners(core))


def release_unused() -> None:
    for core, own_references in _abandoned.copy().items():
        if _blocks.owners(core) <= own_references and _abandoned.pop(core, None):
            core.disconnect_all()
    for block, own_references in _connected.copy().items():
        if _blocks.owners(block.gateway) <= own_references:
            _connected.pop(block, None)
