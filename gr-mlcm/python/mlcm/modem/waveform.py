"""The modem on arrays."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core, checks
from mlcm.modem.catalogue import WaveformSource, checked_waveform, size_of
from mlcm.modem.formats import framing_of, modem_format
from mlcm.modem.hosts import HOSTS
from mlcm.modem.resampling import Samples
from mlcm.modem.sizes import QUIET_SAMPLES
from mlcm.schemes.loading import SchemeSource, load
from mlcm.schemes.scheme import Scheme


class Waveform:
    """Turns a scheme's symbols into samples and back, as the blocks do, without GNU Radio.

    `name` is "iboc", "ofdm-512", "single-carrier", "packet-64" or the path of a waveform file.

    >>> import mlcm
    >>> waveform, scheme = Waveform("ofdm-512"), mlcm.load("broadcast-16qam")
    >>> samples = waveform.modulate(scheme, scheme.encode(np.ones((32, scheme.info_bits))))
    >>> symbols, weights = waveform.demodulate(scheme, samples)
    >>> bool(scheme.decode(symbols, 1 / weights).bits.all())
    True
    """

    def __init__(self, name: WaveformSource) -> None:
        self._name = checked_waveform(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Waveform, (self._name,)

    def __repr__(self) -> str:
        return f"<Waveform {self._name}>"

    @property
    def name(self) -> str:
        """The name is the one that commands and blocks take."""
        return self._name

    @property
    def sample_rate(self) -> float:
        """The samples have this rate, in Hz. Only "iboc" may not be played at another."""
        return size_of(self._name).sample_rate

    def modulate(self, scheme: SchemeSource, symbols: ArrayLike) -> Samples:
        """Returns one transmission of symbols of the shape (frames, scheme.symbols).

        Where several frames share a modem frame, frames of zeros fill the last one. The samples
        begin and end with 2048 of silence, or on "iboc" of the bare carrier.
        """
        loaded = load(scheme)
        framing = framing_of(loaded, self._name)
        frames = checks.rows(
            "symbols", checks.numbers("symbols", symbols, np.complex64), loaded.symbols
        )
        if not np.isfinite(frames).all():
            raise ValueError("symbols must be finite")
        whole = np.pad(frames, [(0, -len(frames) % framing.scheme_frames), (0, 0)])
        samples = modem_format(self._name).modulate(framing, whole.reshape(-1, framing.symbols))
        samples = np.pad(samples, QUIET_SAMPLES)
        if host := HOSTS.get(self._name):
            return host.carrier * (1 + _filtered(samples, host.sideband_filter))
        return samples

    def demodulate(
        self, scheme: SchemeSource, samples: ArrayLike
    ) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
        """Returns equalised symbols and their weights |h|^2 / N0, with a row for each frame.

        It finds the timing, the CFO and the channel by itself. The rows run from the first frame
        that it finds to the last, and a frame that is lost between them has weights of 0.
        """
        loaded = load(scheme)
        array = checks.numbers("samples", samples, np.complex64)
        if array.ndim != 1:
            raise ValueError(f"samples must be one row, not of the shape {array.shape}")
        groups = find_groups(self._name, loaded, array)
        # Each gap is rounded by itself, so that a clock's error does not add up.
        gaps = np.diff(groups.positions, prepend=groups.positions[:1]) / groups.period
        slots = np.cumsum(np.maximum(gaps.round(), 1).astype(int)) - 1
        return groups.in_slots(slots, slots.max(initial=-1) + 1, loaded.symbols)


class Groups(NamedTuple):
    """Holds what a demodulator found, with a row for each group of frames that travel together."""

    symbols: NDArray[np.complex64]
    weights: NDArray[np.float32]
    positions: NDArray[np.float64]  # of their first samples, delayed by any filters
    period: int  # the samples of a group

    def in_slots(
        self, slots: NDArray[Any], count: int, frame_symbols: int
    ) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
        """Puts each group in its one of `count` slots, if it has one, and erases the others."""
        inside = (slots >= 0) & (slots < count)

        def placed(rows: NDArray[Any]) -> NDArray[Any]:
            result = np.zeros((count, rows.shape[1]), rows.dtype)
            result[slots[inside]] = rows[inside]
            return result.reshape(-1, frame_symbols)

        return placed(self.symbols), placed(self.weights)


def find_groups(waveform: str, scheme: Scheme, samples: Samples) -> Groups:
    """Demodulates, and joins each modem frame that has the start flag with those that follow it."""
    if host := HOSTS.get(waveform):
        locked = _core.lock_to_carrier(samples, host.max_cfo, host.phase_bandwidth, host.edge)
        samples = _filtered(locked, host.rejection_filter)
    modem, framing = modem_format(waveform), framing_of(scheme, waveform)
    cells, weights, frames = modem.demodulate(samples)
    positions = np.array([frame.position for frame in frames])
    starts = np.array([frame.start for frame in frames], bool)

    # Frames before the first start belong to no group.
    group = np.cumsum(starts) - 1
    group_positions = np.append(positions[starts], np.inf)
    part = np.round((positions - group_positions[group]) / modem.frame_samples)
    used = (part >= 0) & (part < framing.modem_frames)

    def joined(rows: NDArray[Any]) -> NDArray[Any]:
        result = np.zeros((starts.sum(), framing.modem_frames, modem.cells), rows.dtype)
        result[group[used], part[used].astype(int)] = rows[used]
        return result.reshape(-1, framing.cells)[:, : framing.symbols]

    period = framing.modem_frames * modem.frame_samples
    return Groups(joined(cells), joined(weights), positions[starts], period)


def _filtered(samples: Samples, taps: list[float]) -> Samples:
    """Filters as a stream is filtered, so the result is as long and comes late."""
    if not len(samples):
        return samples
    return np.convolve(samples, np.array(taps, np.complex64))[: len(samples)]
