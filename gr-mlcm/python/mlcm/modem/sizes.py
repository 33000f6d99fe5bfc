"""What a radio or a recording must know of the waveforms. It needs no GNU Radio."""

from dataclasses import dataclass

IBOC_SAMPLE_RATE = 1488375 / 32
DEFAULT_SCHEME, DEFAULT_BURST_SCHEME = "rs256-conv-36", "ldpc-16qam"

# A transmission has so many samples of silence at both ends. On a hybrid waveform they are the
# carrier alone, until a receiver has its phase.
QUIET_SAMPLES = 2048


@dataclass(frozen=True)
class WaveformSpec:
    sample_rate: float
    occupancy: float  # the signal's width, as a share of that
    fixed: bool = False  # otherwise the sample rate is only a default
    cell_energy: float = 1.0  # the sum of |sample|^2 that a demodulator gets from a cell of size 1
    carrier_range: float = 0  # how many Hz off an AM carrier is still found
    roll_off: float = 0  # of a pulse; the signal bears a filter that cuts into that


# These are the waveforms that are built into the modem. The others are files.
SIZES = {
    "iboc": WaveformSpec(
        IBOC_SAMPLE_RATE, 0.64, fixed=True, cell_energy=0.25**2 * 1e-3 * 270, carrier_range=7000
    ),
    "ofdm-512": WaveformSpec(250e3, 0.81, cell_energy=0.2**2 * 640 / 512),
    "single-carrier": WaveformSpec(250e3, 0.68, cell_energy=0.2**2 * 2, roll_off=0.35),
}
