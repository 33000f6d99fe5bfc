"""The GNU Radio blocks. Use them as `from gnuradio import mlcm`."""

try:
    from mlcm import _blocks  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"gr-mlcm's blocks cannot be loaded ({error}). Run scripts/setup, or build gr-mlcm under "
        "a Python that imports GNU Radio."
    ) from error

from mlcm.flowgraph.adaptation import mode_feedback, mode_selector
from mlcm.flowgraph.coding import (
    multilevel_encoder,
    multimode_encoder,
    multistage_decoder,
    trellis_encoder,
    viterbi_decoder,
)
from mlcm.flowgraph.demapping import demapper
from mlcm.flowgraph.fecapi import cc_decoder, cc_encoder, fec_decoder, fec_encoder
from mlcm.flowgraph.interleavers import periodic_deinterleaver, periodic_interleaver
from mlcm.flowgraph.link_status import link_status
from mlcm.flowgraph.modem import (
    deframer,
    framer,
    ofdm_demodulator,
    ofdm_modulator,
    single_carrier_demodulator,
    single_carrier_modulator,
)
from mlcm.flowgraph.pdu_coding import pdu_decoder, pdu_encoder
from mlcm.flowgraph.radios import soapy_sink, soapy_source, usrp_sink, usrp_source
from mlcm.flowgraph.receiver import receiver
from mlcm.flowgraph.transceiver import transceiver
from mlcm.flowgraph.transmitter import transmitter
from mlcm.flowgraph.voice_radio import sound_sink, sound_source
from mlcm.systems.drm.blocks import drm_receiver
from mlcm.systems.drm.display import drm_display
from mlcm.systems.dvb.blocks import (
    hierarchical_demapper,
    hierarchical_mapper,
    hierarchical_receiver,
    repeater,
    secondary_encoder,
)
from mlcm.systems.dvb.satellite_blocks import dvbs_receiver, dvbs_transmitter
from mlcm.systems.iboc.receiver import iboc_receiver
from mlcm.systems.iboc.transmitter import iboc_transmitter
from mlcm.systems.iboc.waveform import IBOC_SAMPLE_RATE

__all__ = [
    "IBOC_SAMPLE_RATE",
    "cc_decoder",
    "cc_encoder",
    "deframer",
    "demapper",
    "drm_display",
    "drm_receiver",
    "dvbs_receiver",
    "dvbs_transmitter",
    "fec_decoder",
    "fec_encoder",
    "framer",
    "hierarchical_demapper",
    "hierarchical_mapper",
    "hierarchical_receiver",
    "iboc_receiver",
    "iboc_transmitter",
    "link_status",
    "mode_feedback",
    "mode_selector",
    "multilevel_encoder",
    "multimode_encoder",
    "multistage_decoder",
    "ofdm_demodulator",
    "ofdm_modulator",
    "pdu_decoder",
    "pdu_encoder",
    "periodic_deinterleaver",
    "periodic_interleaver",
    "receiver",
    "repeater",
    "secondary_encoder",
    "single_carrier_demodulator",
    "single_carrier_modulator",
    "soapy_sink",
    "soapy_source",
    "sound_sink",
    "sound_source",
    "transceiver",
    "transmitter",
    "trellis_encoder",
    "usrp_sink",
    "usrp_source",
    "viterbi_decoder",
]
