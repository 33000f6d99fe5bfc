"""The waveform as users see it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import checks
from mlcm.modem.catalogue import WaveformName, checked_waveform, phy_of
from mlcm.modem.phy import FrameSize, ModemFrame
from mlcm.modem.resampling import Samples
from mlcm.schemes.loading import SchemeSource, load


class Waveform:
    """Turns a scheme's symbols into the samples that a link sends, and back, without GNU Radio.

    `name` is "iboc", "ofdm-512", "single-carrier", "packet-64" or the path of a waveform file.

    >>> import mlcm
    >>> waveform, scheme = Waveform("ofdm-512"), mlcm.load("broadcast-16qam")
    >>> samples = waveform.modulate(scheme, scheme.encode(np.ones((32, scheme.info_bits))))
    >>> symbols, weights = waveform.demodulate(scheme, samples)
    >>> bool(scheme.decode(symbols, 1 / weights).bits.all())
    True
    """

    def __init__(self, name: "WaveformSource") -> None:
        self._name: str = name.name if isinstance(name, Waveform) else checked_waveform(name)
        self.phy = phy_of(self._name)  # for the package's own parts; it may change

    def __reduce__(self) -> tuple[Any, ...]:
        return Waveform, (self._name,)

    def __repr__(self) -> str:
        return f"<Waveform {self._name}>"

    @property
    def name(self) -> str:
        """The name that commands and blocks take."""
        return self._name

    @property
    def sample_rate(self) -> float:
        """The rate of the samples, in Hz. Only "iboc" may not be played at another."""
        return self.phy.spec.sample_rate

    @property
    def bandwidth(self) -> float:
        """The width of the signal at `sample_rate`, in Hz."""
        return self.phy.spec.occupancy * self.sample_rate

    @property
    def default_scheme(self) -> str:
        """The preset that a transmitter uses if it is given none."""
        return self.phy.default_scheme

    def modulate(self, scheme: SchemeSource, symbols: ArrayLike) -> Samples:
        """Returns one transmission of symbols of the shape (frames, scheme.symbols).

        Where several frames share a modem frame or a burst, frames of zeros fill the last one.
        """
        loaded = load(scheme)
        transmitter, size = self.phy.transmitter(loaded), self.phy.frame_size(loaded)
        frames = checks.rows(
            "symbols", checks.numbers("symbols", symbols, np.complex64), loaded.symbols
        )
        if not np.isfinite(frames).all():
            raise ValueError("symbols must be finite")
        rows = np.pad(frames.ravel(), (0, -frames.size % size.symbols)).reshape(-1, size.symbols)
        samples = [transmitter.modulate(row, size) for row in rows]
        return np.concatenate([*samples, transmitter.finish()])

    def demodulate(
        self, scheme: SchemeSource, samples: ArrayLike
    ) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
        """Returns equalised symbols and their weights |h|^2 / N0, with a row for each frame.

        It finds the timing, the CFO and the channel by itself. The rows run from the first frame
        that it finds to the last, and a frame that is lost between them has weights of 0.
        """
        loaded = load(scheme)
        found, size = self.phy.find_frames(loaded, checks.numbers("samples", samples, np.complex64))
        positions = np.array([frame.position for frame in found])
        # Each gap is rounded by itself, so that a clock's error does not add up.
        gaps = np.diff(positions, prepend=positions[:1]) / size.samples
        slots = np.cumsum(np.maximum(gaps.round(), 1).astype(int)) - 1
        cells, weights = in_slots(found, slots, slots.max(initial=-1) + 1, size)
        return cells.reshape(-1, loaded.symbols), weights.reshape(-1, loaded.symbols)


WaveformSource = WaveformName | Waveform


def in_slots(
    frames: list[ModemFrame], slots: ArrayLike, count: int, size: FrameSize
) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
    """Puts each frame in its one of `count` rows, if it has one, and erases the other rows."""
    cells = np.zeros((count, size.symbols), np.complex64)
    weights = np.zeros(cells.shape, np.float32)
    for frame, slot in zip(frames, np.asarray(slots), strict=True):
        if 0 <= slot < count:
            cells[slot], weights[slot] = frame.cells, frame.weights
    return cells, weights
