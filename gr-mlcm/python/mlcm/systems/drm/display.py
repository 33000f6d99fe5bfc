"""The block that shows a station's label and text in a window."""

import contextlib
from typing import Any

import pmt

from mlcm.flowgraph.python_block import STATUS, PythonBlock, Worker


class _LatestStatus(Worker):
    """Keeps the latest status. The widget fetches it, since only Qt's own thread may draw."""

    message_inputs = (STATUS,)

    def __init__(self) -> None:
        self.status: dict[str, Any] = {}

    def receive(self, message: Any) -> None:
        with contextlib.suppress(ValueError, TypeError, RuntimeError):
            if isinstance(status := pmt.to_python(message), dict):
                self.status = status


class drm_display(PythonBlock):
    """Shows the label, the text and any problem with the sound, from a DRM receiver's "status"."""

    def __init__(self) -> None:
        self._latest = _LatestStatus()
        super().__init__("mlcm_drm_display", self._latest)

    def qwidget(self) -> Any:
        """Makes a PyQt5 widget that keeps itself up to date. The QApplication must exist."""
        from mlcm.systems.drm.display_panel import DisplayPanel  # all other blocks run without Qt

        latest = self._latest
        return DisplayPanel(lambda: latest.status)
