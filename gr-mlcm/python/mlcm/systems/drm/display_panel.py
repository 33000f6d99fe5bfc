"""The Qt widget of the drm_display block."""

from collections.abc import Callable
from typing import Any

from PyQt5 import QtWidgets

from mlcm.checks import plain_text
from mlcm.flowgraph.panel import Panel, plain_label

# These are the keys of the status that are shown, with their headings.
_ROWS = {"label": "Station", "text": "Text", "sound_problem": "Sound"}


class DisplayPanel(Panel):
    """Shows what a radio's display would. It turns grey while the signal is lost."""

    def __init__(self, read: Callable[[], dict[str, Any]]) -> None:
        super().__init__()
        self._read = read
        self._form = QtWidgets.QFormLayout(self)
        self._values = {key: plain_label(key) for key in _ROWS}
        for key, value in self._values.items():
            value.setWordWrap(True)
            # A long word must not widen the window.
            value.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)
            self._form.addRow(_ROWS[key], value)
        self._values["label"].setStyleSheet("font-weight: bold")
        self.setSizePolicy(QtWidgets.QSizePolicy.Preferred, QtWidgets.QSizePolicy.Maximum)

        self._refresh()

    def _refresh(self) -> None:
        status = self._read()
        for key, value in self._values.items():
            value.setText(plain_text(str(status.get(key) or "\N{EN DASH}")))
        problem = self._values["sound_problem"]
        for widget in (problem, self._form.labelForField(problem)):
            widget.setVisible(bool(status.get("sound_problem")))
        self.setEnabled(status.get("locked") is True)
