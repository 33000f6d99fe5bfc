"""Keeps blocks alive for as long as a flowgraph has them, and no longer.

GNU Radio does not tell when it lets go of a block, so this counts the C++ references to it.
"""

import contextlib
import weakref
from typing import Any

from mlcm import _blocks

# By block, its references when no flowgraph has it.
_connected: dict[Any, int] = {}
# The same, and its message edges, for hierarchical blocks that Python has dropped.
_abandoned: dict[Any, tuple[int, list[Any]]] = {}


def keep_while_connected(python_block: Any, own_references: int) -> None:
    """GNU Radio does not keep the Python half of a block alive, and crashes once it is gone."""
    _connected[python_block] = own_references


def connect_own_ports(hier_block: Any, source: Any, destination: Any, ports: list[str]) -> None:
    """Joins message ports, where one end is the hierarchical block. That makes it own itself."""
    ends = source.to_basic_block(), destination.to_basic_block()
    edges = [(ends[0], port, ends[1], port) for port in ports]
    core = hier_block._impl
    for edge in edges:
        core.primitive_msg_connect(*edge)
    weakref.finalize(hier_block, _abandoned.__setitem__, core, (_blocks.owners(core), edges))


def release_unused() -> None:
    for core, (own_references, edges) in _abandoned.copy().items():
        # Of two threads that get here, only one pops the entry.
        if _blocks.owners(core) <= own_references and _abandoned.pop(core, None) is not None:
            for edge in edges:
                # For an input, GNU Radio removes the edge and then fails to find a subscriber.
                with contextlib.suppress(RuntimeError):
                    core.primitive_msg_disconnect(*edge)
            core.disconnect_all()
    for block, own_references in _connected.copy().items():
        if _blocks.owners(block.gateway) <= own_references:
            _connected.pop(block, None)
