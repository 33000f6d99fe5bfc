from mlcm import _blocks, _core
from mlcm.modem.waveform import Waveform, WaveformSource
from mlcm.schemes.loading import SchemeSource, load


def _ofdm_format(waveform: WaveformSource) -> _core.Waveform:
    if isinstance(modem := Waveform(waveform).phy.modem, _core.SingleCarrierFormat):
        raise ValueError("waveform cannot be 'single-carrier', which has blocks of its own")
    return modem


def _framing(scheme: SchemeSource, waveform: WaveformSource) -> _core.Framing:
    return _core.Framing(load(scheme).symbols, Waveform(waveform).phy.modem.cells)


class framer(_blocks.Framer):
    """Puts symbols into modem frames. Short scheme frames share one; long ones span several."""

    def __init__(self, scheme: SchemeSource, waveform: WaveformSource = "iboc") -> None:
        super().__init__(_framing(scheme, waveform))


class deframer(_blocks.Deframer):
    """Takes whole scheme frames out of the cells of modem frames, and optionally their weights."""

    def __init__(self, scheme: SchemeSource, waveform: WaveformSource = "iboc") -> None:
        super().__init__(_framing(scheme, waveform))


class ofdm_modulator(_blocks.Modulator):
    """Modulates cells onto OFDM subcarriers, with a preamble at the head of each modem frame."""

    def __init__(self, waveform: WaveformSource = "iboc") -> None:
        super().__init__(_ofdm_format(waveform))


class ofdm_demodulator(_blocks.Demodulator):
    """Finds OFDM frames, and gives their equalised cells and optionally the weights |h|^2 / N0.

    With `fill_gaps`, time without a signal comes out as frames of weight 0.
    """

    def __init__(self, waveform: WaveformSource = "iboc", fill_gaps: bool = False) -> None:
        super().__init__(_ofdm_format(waveform), fill_gaps)


class single_carrier_modulator(_blocks.Modulator):
    """Interleaves cells, adds pilots, and makes root-raised-cosine pulses of 2 samples a symbol."""

    def __init__(self) -> None:
        super().__init__(Waveform("single-carrier").phy.modem)


class single_carrier_demodulator(_blocks.Demodulator):
    """Finds single-carrier frames, and gives their equalised cells and optionally their weights.

    A weight is |h|^2 / N0. With `fill_gaps`, time without a signal comes out as frames of weight 0.
    """

    def __init__(self, fill_gaps: bool = False) -> None:
        super().__init__(Waveform("single-carrier").phy.modem, fill_gaps)
