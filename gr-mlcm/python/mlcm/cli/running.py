import math
import threading
import time
from collections.abc import Callable
from typing import Any

from mlcm.cli.interrupts import abandon, deferred_interrupts
from mlcm.flowgraph.python_block import errors_collected

POLL_SECONDS = 0.1

# This is the timeout for the blocks after a second Ctrl-C. One at a stalled pipe never stops.
STOP_SECONDS = 0.7


def run(flowgraph: Any, tick: Callable[[], None], wind_down: Callable[[], None]) -> bool:
    """Runs to the end, raises what a block raised, and returns whether it was interrupted.

    The first Ctrl-C, SIGTERM or SIGHUP calls `wind_down`, and a second stops at once.
    """
    with errors_collected() as errors, deferred_interrupts() as interrupts:
        flowgraph.start()
        waiter = threading.Thread(target=flowgraph.wait, daemon=True)
        waiter.start()
        deadline = math.inf
        is_running = True
        while is_running:
            waiter.join(POLL_SECONDS)
            is_running = waiter.is_alive()  # so that the last tick sees the final counts
            if len(interrupts) > 1:
                deadline = min(deadline, time.monotonic() + STOP_SECONDS)
            if time.monotonic() > deadline:
                abandon(waiter)
                break
            if errors or len(interrupts) > 1:
                flowgraph.stop()
            elif interrupts:
                wind_down()
            try:
                tick()
            except Exception as error:
                errors.append(error)
    if errors:
        raise errors[0]
    return bool(interrupts)
