"""The GNU Radio blocks. Use them as `from gnuradio import mlcm`."""

try:
    from mlcm import _blocks  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"gr-mlcm's blocks cannot be loaded ({error}). Run scripts/setup, or build gr-mlcm under "
        "a Python that imports GNU Radio."
    ) from error

from mlcm.blocks.adaptation import mode_feedback, mode_selector
from mlcm.blocks.coding import (
    multilevel_encoder,
    multimode_encoder,
    multistage_decoder,
    trellis_encoder,
    viterbi_decoder,
)
from mlcm.blocks.hierarchical import (
    hierarchical_demapper,
    hierarchical_mapper,
    hierarchical_receiver,
    repeater,
    secondary_encoder,
)
from mlcm.blocks.iboc_receiver import iboc_receiver
from mlcm.blocks.iboc_transmitter import iboc_transmitter
from mlcm.blocks.interleavers import periodic_deinterleaver, periodic_interleaver
from mlcm.blocks.modem import (
    deframer,
    framer,
    ofdm_demodulator,
    ofdm_modulator,
    single_carrier_demodulator,
    single_carrier_modulator,
)
from mlcm.blocks.receiver import receiver
from mlcm.blocks.transmitter import transmitter
from mlcm.blocks.usrp import usrp_sink, usrp_source
from mlcm.waveform_sizes import IBOC_SAMPLE_RATE

__all__ = [
    "IBOC_SAMPLE_RATE",
    "deframer",
    "framer",
    "hierarchical_demapper",
    "hierarchical_mapper",
    "hierarchical_receiver",
    "iboc_receiver",
    "iboc_transmitter",
    "mode_feedback",
    "mode_selector",
    "multilevel_encoder",
    "multimode_encoder",
    "multistage_decoder",
    "ofdm_demodulator",
    "ofdm_modulator",
    "periodic_deinterleaver",
    "periodic_interleaver",
    "receiver",
    "repeater",
    "secondary_encoder",
    "single_carrier_demodulator",
    "single_carrier_modulator",
    "transmitter",
    "trellis_encoder",
    "usrp_sink",
    "usrp_source",
    "viterbi_decoder",
]
