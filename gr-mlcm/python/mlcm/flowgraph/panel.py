"""What the Qt panels have in common."""

from PyQt5 import QtCore, QtWidgets

from mlcm.flowgraph.python_block import STATUS_SECONDS


class Panel(QtWidgets.QGroupBox):
    """Refreshes itself a few times a second, once Qt's event loop runs."""

    def __init__(self, title: str = "") -> None:
        if not isinstance(QtWidgets.QApplication.instance(), QtWidgets.QApplication):
            raise RuntimeError("a widget needs a QApplication, so make that first")
        super().__init__(title)
        timer = QtCore.QTimer(self)
        timer.timeout.connect(self._refresh)
        timer.start(round(1000 * STATUS_SECONDS))

    def _refresh(self) -> None:
        raise NotImplementedError


def plain_label(name: str) -> QtWidgets.QLabel:
    """Qt would take markup from the air for rich text, and load the images that it names."""
    label = QtWidgets.QLabel()
    label.setObjectName(name)
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    return label
