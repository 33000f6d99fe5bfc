"""The Qt widget of the link_status block."""

from collections.abc import Callable

from PyQt5 import QtCore, QtWidgets

from mlcm.flowgraph.panel import Panel, plain_label
from mlcm.link.view import LOCKED, SEARCHING, Reading

# Each column's heading, and a text as wide as it needs, so that the columns stand still.
_COLUMNS = {
    "state": ("Lock", "searching    "),
    "scheme": ("Scheme", "shaped-64qam-long"),
    "snr": ("SNR (Es/N0)", "-10.0 dB"),
    "cfo": ("CFO", "+100000 Hz"),
    "loss": ("Frames lost", "1000 of 10000 (100% now)"),
    "ber": ("BER", "1.5e-05"),
}
_GREEN, _AMBER, _RED, _GREY = "#2e7d32", "#b26a00", "#c62828", "#616161"


class StatusPanel(Panel):
    """Shows a row of readings under their headings, and asks for new ones a few times a second."""

    def __init__(self, title: str, read: Callable[[], Reading]) -> None:
        super().__init__(title)
        self._read = read
        self._headings: dict[str, QtWidgets.QLabel] = {}
        self._values: dict[str, QtWidgets.QLabel] = {}
        grid = QtWidgets.QGridLayout(self)
        for column, (name, (heading, widest)) in enumerate(_COLUMNS.items()):
            self._headings[name], self._values[name] = (
                QtWidgets.QLabel(heading),
                _value(name, widest),
            )
            for row, label in enumerate([self._headings[name], self._values[name]]):
                label.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
                grid.addWidget(label, row, column)
        self.setSizePolicy(QtWidgets.QSizePolicy.Preferred, QtWidgets.QSizePolicy.Fixed)

        self._refresh()

    def _refresh(self) -> None:
        reading = self._read()
        for name, label in self._values.items():
            label.setText(getattr(reading, name) or "\N{EN DASH}")
        # Only the test pattern has a bit error rate.
        for label in (self._headings["ber"], self._values["ber"]):
            label.setVisible(bool(reading.ber))
        colours = {SEARCHING: _RED, LOCKED: _AMBER if reading.losing else _GREEN}
        style = f"color: white; background: {colours.get(reading.state, _GREY)}; border-radius: 4px"
        if self._values["state"].styleSheet() != style:
            self._values["state"].setStyleSheet(style)


def _value(name: str, widest: str) -> QtWidgets.QLabel:
    label = plain_label(name)
    font = label.font()
    font.setBold(True)
    label.setFont(font)
    label.setMargin(3)
    label.setMinimumWidth(label.fontMetrics().horizontalAdvance(widest) + 2 * label.margin())
    return label
