from mlcm import _blocks, checks
from mlcm.modem.formats import OFDM, framing_of, modem_format
from mlcm.schemes.loading import SchemeSource, load


class framer(_blocks.Framer):
    """Symbols to the cells of modem frames. Short frames share one; long ones span several."""

    def __init__(self, scheme: SchemeSource, waveform: str = "iboc") -> None:
        super().__init__(framing_of(load(scheme), waveform))


class deframer(_blocks.Deframer):
    """Cells and, optionally, their weights back to whole scheme frames."""

    def __init__(self, scheme: SchemeSource, waveform: str = "iboc") -> None:
        super().__init__(framing_of(load(scheme), waveform))


class ofdm_modulator(_blocks.Modulator):
    """Cells to samples, with a pilot symbol at the head of each modem frame."""

    def __init__(self, waveform: str = "iboc") -> None:
        super().__init__(modem_format(checks.choice("waveform", waveform, OFDM)))


class ofdm_demodulator(_blocks.Demodulator):
    """Samples to equalised cells and, optionally, their weights |h|^2 / N0.

    With `fill_gaps`, time without a signal comes out as frames of weight 0.
    """

    def __init__(self, waveform: str = "iboc", fill_gaps: bool = False) -> None:
        super().__init__(modem_format(checks.choice("waveform", waveform, OFDM)), fill_gaps)


class single_carrier_modulator(_blocks.Modulator):
    """Cells to root-raised-cosine pulses at two samples a symbol, interleaved and with pilots."""

    def __init__(self) -> None:
        super().__init__(modem_format("single-carrier"))


class single_carrier_demodulator(_blocks.Demodulator):
    """As `ofdm_demodulator`, for the waveform "single-carrier"."""

    def __init__(self, fill_gaps: bool = False) -> None:
        super().__init__(modem_format("single-carrier"), fill_gaps)
