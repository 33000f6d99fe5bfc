import logging
import math
import time
from numbers import Real
from typing import Any

import pmt

from mlcm.flowgraph.python_block import STATUS, PythonBlock, Worker
from mlcm.link.view import LinkView, Reading

_NUMBERS = (
    "frames",
    "frames_lost",
    "frame_seconds",
    "snr_db",
    "recent_snr_db",
    "frequency_offset_hz",
    "recent_cfo_hz",
    "ber",
)


class _Listener(Worker):
    """Keeps the latest status. The panel fetches it, since only Qt's own thread may draw."""

    message_inputs = (STATUS,)

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.latest: dict[str, Any] = {}
        self._warned = False

    def receive(self, message: Any) -> None:
        if (status := _status_in(message)) is not None:
            self.latest = status
        elif not self._warned:
            self._warned = True
            logging.getLogger("mlcm").warning("link_status ignores a message that is no status")


def _status_in(message: Any) -> dict[str, Any] | None:
    try:
        status = pmt.to_python(message)
    except (ValueError, TypeError, RuntimeError):
        return None
    if not isinstance(status, dict):
        return None
    numbers = [status[key] for key in _NUMBERS if status.get(key) is not None]
    return status if all(isinstance(n, Real) and math.isfinite(n) for n in numbers) else None


class link_status(PythonBlock):
    """Shows lock, scheme, SNR, CFO and loss, from a receiver's messages at the port "status"."""

    def __init__(self, title: str = "") -> None:
        self._listener, self._title = _Listener(), str(title)
        super().__init__("mlcm_link_status", self._listener)

    def qwidget(self) -> Any:
        """Makes a PyQt5 widget that keeps itself up to date. The QApplication must exist."""
        from mlcm.flowgraph.status_panel import StatusPanel  # all other blocks run without Qt

        listener, view = self._listener, LinkView()

        def read() -> Reading:
            return view.read(listener.latest, time.monotonic())

        return StatusPanel(self._title, read)
