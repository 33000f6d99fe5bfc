"""Chooses a burst waveform's mode by the bit rate that is wanted."""

from mlcm import checks
from mlcm.link import layers
from mlcm.modem.phy import FrameSize
from mlcm.modem.waveform import Waveform, WaveformSource
from mlcm.schemes.loading import load
from mlcm.schemes.scheme import Scheme


def scheme_for(
    waveform: WaveformSource, bit_rate: float, sample_rate: float | None = None
) -> Scheme:
    """Returns the most robust mode of a burst waveform that carries `bit_rate` bits a second.

    That is the payload of full bursts, one after the other, at `sample_rate` or the waveform's own.

    >>> scheme_for("voice-2400", 3600).name
    'ldpc-16qam'
    """
    waveform, wanted = Waveform(waveform), checks.real("the bit rate", bit_rate, 0, 1e12)
    rate = checks.real("sample_rate", sample_rate or waveform.sample_rate, 1, 1e10)
    if not (modes := waveform.phy.modes()):
        raise ValueError(f"{waveform.name} has no modes to choose by bit rate. Give a scheme.")

    def carried(mode: FrameSize) -> int:
        return round(8 * layers.capacity(mode) * rate / mode.samples)

    for mode in modes:
        if carried(mode) >= wanted:
            return load(str(mode.scheme), rate=mode.code_rate)
    raise ValueError(f"{waveform.name} carries at most {carried(modes[-1])} bit/s, not {wanted:g}")
