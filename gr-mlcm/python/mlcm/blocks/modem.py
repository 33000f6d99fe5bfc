from mlcm import _blocks
from mlcm.scheme_files import SchemeSource, load
from mlcm.waveforms import ofdm_format


def framing(scheme: SchemeSource, waveform: str) -> _blocks.Framing:
    return _blocks.Framing(load(scheme).symbols, ofdm_format(waveform).cells)


class framer(_blocks.Framer):
    """Symbols to the cells of modem frames. Short frames share one; long ones span several."""

    def __init__(self, scheme: SchemeSource, waveform: str = "iboc") -> None:
        super().__init__(framing(scheme, waveform))


class deframer(_blocks.Deframer):
    """Cells and, optionally, their weights back to whole scheme frames."""

    def __init__(self, scheme: SchemeSource, waveform: str = "iboc") -> None:
        super().__init__([framing(scheme, waveform)])


class ofdm_modulator(_blocks.OfdmModulator):
    """Cells to samples, with a pilot symbol at the head of each modem frame."""

    def __init__(self, waveform: str = "iboc") -> None:
        super().__init__(ofdm_format(waveform))


class ofdm_demodulator(_blocks.OfdmDemodulator):
    """Samples to equalised cells and, optionally, their weights |h|^2 / N0.

    With `fill_gaps`, time without a signal comes out as frames of weight 0.
    """

    def __init__(self, waveform: str = "iboc", fill_gaps: bool = False) -> None:
        super().__init__(ofdm_format(waveform), fill_gaps)
