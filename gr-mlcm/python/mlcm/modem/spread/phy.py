"""The PHY of `voice-weak`."""

from collections.abc import Iterable

from mlcm import _core
from mlcm.modem.burst_schemes import number_of
from mlcm.modem.bursts import BurstDemodulator, BurstModulator, BurstPhy
from mlcm.modem.clipper import PEAK, Clipper
from mlcm.modem.phy import FrameSize, WaveformSpec
from mlcm.modem.spread import format as spread
from mlcm.modem.spread.demodulator import SpreadDemodulator
from mlcm.schemes.loading import load
from mlcm.schemes.scheme import Scheme

DEFAULT_RATE = "1/24"

# A header is read within this time at a peak SNR of -4 dB in 3 kHz, and later below that.
SENSING_SEGMENTS = 3

_CELLS = [length * spread.SEGMENT_CELLS for length in spread.LENGTHS]


class SpreadBurstPhy(BurstPhy):
    """Its header names one of a few modes, and one of a few lengths."""

    names_any_scheme = False

    def __init__(self) -> None:
        lowest, highest = int(spread.SUBCARRIERS[0]), int(spread.SUBCARRIERS[-1])
        self.spec = WaveformSpec(
            float(spread.SAMPLE_RATE),
            occupancy=2 * (highest + 1) / spread.FFT,
            fixed=True,
            cell_energy=spread.FFT / len(spread.SUBCARRIERS),
            audio_centre=1500.0,
            peak=PEAK,
        )
        self.default_scheme = load("ldpc-qpsk", rate=DEFAULT_RATE)
        self.clipper = Clipper(spread.FFT, (lowest, highest), levels=((0.4, -8),))

    @property
    def modem(self) -> _core.Waveform:  # type: ignore[override]
        raise ValueError("voice-weak carries no bare cells. Use the transmitter and the receiver.")

    @property
    def sensing_seconds(self) -> float:
        return SENSING_SEGMENTS * spread.SEGMENT / spread.SAMPLE_RATE

    @property
    def mode_numbers(self) -> list[int]:
        return [*spread.MODES]

    def modulator(self) -> BurstModulator:
        return spread.modulate

    def demodulator(self) -> BurstDemodulator:
        return SpreadDemodulator()

    def period(self, cells: int) -> int:
        return spread.period(cells // spread.SEGMENT_CELLS)

    def full_cells(self, number: int, least: int = 0) -> int:
        if number not in spread.MODES:
            raise ValueError(
                "voice-weak has only ldpc-qpsk, at a rate of "
                f"{', '.join(spread.FULL_LENGTHS)}. Set its rate to one of those."
            )
        usual = spread.MODES[number] * spread.SEGMENT_CELLS
        return usual if least <= usual else _checked_cells(least)

    def shorter_cells(self, full: int) -> Iterable[int]:
        return _CELLS

    def frame_size(self, scheme: Scheme) -> FrameSize:
        self.full_cells(number_of(scheme))
        _checked_cells(scheme.symbols)
        return super().frame_size(scheme)


def _checked_cells(cells: int) -> int:
    if cells not in _CELLS:
        raise ValueError(
            f"a burst of voice-weak cannot have {cells} symbols. Give one of "
            f"{', '.join(map(str, _CELLS))}."
        )
    return cells
