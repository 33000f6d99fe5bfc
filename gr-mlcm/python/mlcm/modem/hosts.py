"""The AM carrier on which a hybrid waveform's sidebands ride."""

from dataclasses import dataclass

from mlcm.modem.filters import high_pass, low_pass
from mlcm.modem.sizes import IBOC_SAMPLE_RATE, SIZES


@dataclass(frozen=True)
class AmHost:
    """Describes what a hybrid waveform adds to its modem. Frequencies are in cycles a sample."""

    carrier: float  # its amplitude; the modem's samples are relative to that
    sideband_filter: list[float]  # keeps what is sent within its channel
    rejection_filter: list[float]  # keeps the analog programme out of the demodulator
    max_cfo: float
    phase_bandwidth: float  # of the receiver's estimate of the carrier's phase
    edge: float  # how far from the carrier the sidebands end


HOSTS = {
    "iboc": AmHost(
        carrier=0.25,
        sideband_filter=low_pass(15400 / IBOC_SAMPLE_RATE, 129, 4),
        rejection_filter=high_pass(7400 / IBOC_SAMPLE_RATE, 41, 6),
        max_cfo=SIZES["iboc"].carrier_range / IBOC_SAMPLE_RATE,
        phase_bandwidth=15 / IBOC_SAMPLE_RATE,
        edge=81.5 / 256,
    )
}
