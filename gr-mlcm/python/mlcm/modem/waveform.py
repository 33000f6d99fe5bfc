"""The waveform as users see it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import checks
from mlcm.modem.analytic import USUAL_AUDIO_RATE, FromAudio, ToAudio
from mlcm.modem.catalogue import WaveformName, checked_waveform, phy_of
from mlcm.modem.phy import FrameSize, ModemFrame
from mlcm.modem.resampling import Samples
from mlcm.schemes.loading import SchemeSource, load
from mlcm.schemes.scheme import Scheme


class Waveform:
    """Turns a scheme's symbols into the samples that a link sends, and back, without GNU Radio.

    `name` is "iboc", "ofdm-512", "single-carrier", "packet-64", "voice-2400", "voice-500",
    "voice-weak" or the path of a waveform file.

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
        """The rate of the samples, in Hz. That of "iboc" or of a voice waveform is fixed."""
        return self.phy.spec.sample_rate

    @property
    def bandwidth(self) -> float:
        """The width of the signal at `sample_rate`, in Hz."""
        return self.phy.spec.occupancy * self.sample_rate

    @property
    def default_scheme(self) -> str | Scheme:
        """The scheme that a transmitter uses if it is given none, by its name if it is a preset."""
        return self.phy.default_scheme

    @property
    def audio_centre(self) -> float | None:
        """The middle of a voice waveform in its audio, in Hz. For the others it is None."""
        return self.phy.spec.audio_centre

    def to_audio(self, rate: float = USUAL_AUDIO_RATE) -> ToAudio:
        """Returns a function that turns a voice waveform's samples into real audio at `rate`.

        It takes a stream in pieces, and with `last=True` gives the few milliseconds that it holds.
        """
        return ToAudio(*self._in_audio(), rate)

    def from_audio(self, rate: float = USUAL_AUDIO_RATE) -> FromAudio:
        """Returns a function that undoes that of `to_audio`, and takes its stream the same way."""
        return FromAudio(*self._in_audio(), rate)

    def _in_audio(self) -> tuple[float, float]:
        if self.audio_centre is None:
            raise ValueError(f"{self._name} is no voice waveform, so it has no form as audio")
        return self.sample_rate, self.audio_centre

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
