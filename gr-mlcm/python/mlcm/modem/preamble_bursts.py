"""The bursts of a waveform file: a preamble, a header and a payload, which C++ makes and finds."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mlcm import _core
from mlcm.modem.burst_schemes import MODES, PRESETS, bits_a_cell
from mlcm.modem.bursts import BurstDemodulator, BurstModulator, BurstPhy
from mlcm.modem.clipper import Clipper, distortion
from mlcm.modem.continuous import ContinuousPhy
from mlcm.modem.phy import FrameSize, ModemFrame, WaveformSpec
from mlcm.modem.resampling import Samples
from mlcm.schemes.scheme import Scheme

# Each length needs a code of its own at both ends, so a transmitter uses only a few in an octave.
LENGTHS_AN_OCTAVE, OCTAVES = 6, 8

# The modem blocks know no scheme. They send these numbers for a start flag and for its lack.
BARE_NUMBERS = 0, 255


@dataclass(frozen=True)
class PreambleBurstPhy(BurstPhy):
    """Its header names any scheme, and any count of cells."""

    spec: WaveformSpec
    default_scheme: str
    clipper: Clipper | None
    format: _core.BurstFormat
    usual_cells: int  # of the longest burst that a transmitter makes, unless a frame needs more
    digest: str  # of all that its file says

    @functools.cached_property
    def modem(self) -> _core.Waveform:  # type: ignore[override]
        return self.format.train(self.usual_cells)

    @property
    def sensing_seconds(self) -> float:
        return self.period(0) / self.spec.sample_rate

    @property
    def mode_numbers(self) -> list[int]:
        most = self.clipper.levels[-1][0] if self.clipper else math.inf
        return [number for number in MODES if bits_a_cell(number) <= most]

    def modulator(self) -> BurstModulator:
        return _core.BurstModulator(self.format).modulate

    def demodulator(self) -> BurstDemodulator:
        demodulator = _core.BurstDemodulator(self.format)
        for number in PRESETS if self.clipper else ():
            if (level_db := self.clipping_level_db(number)) is not None:
                demodulator.limit_snr(number, 1 / distortion(level_db))
        return demodulator

    def period(self, cells: int) -> int:
        return self.format.period(cells)

    def full_cells(self, number: int, least: int = 0) -> int:
        return max(self.usual_cells, least)

    def shorter_cells(self, full: int) -> Iterable[int]:
        parts = 2 ** (np.arange(1, LENGTHS_AN_OCTAVE * OCTAVES) / LENGTHS_AN_OCTAVE)
        return (self.format.capacity(math.ceil(full / part)) for part in parts.tolist())

    def find_frames(self, scheme: Scheme, samples: Samples) -> tuple[list[ModemFrame], FrameSize]:
        bursts, size = self.demodulate(samples), self.frame_size(scheme)
        numbers = {burst.scheme for burst in bursts}
        if size.number not in numbers and numbers.intersection(BARE_NUMBERS):
            bare = ContinuousPhy(self.spec, self.modem, self.default_scheme)
            return bare.find_frames(scheme, samples)
        return self.frames_among(bursts, size), size
