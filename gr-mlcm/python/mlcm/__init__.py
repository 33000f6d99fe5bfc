"""Coded modulation: schemes, their parts and their decoders. Needs numpy, not GNU Radio.

>>> import mlcm, numpy as np
>>> scheme = mlcm.load("rs256-conv-28")
>>> bits = np.ones((2, scheme.info_bits), np.uint8)
>>> bool((scheme.decode(scheme.encode(bits), noise_var=0.01).bits == bits).all())
True

The names in `__all__` are the public ones. `from gnuradio import mlcm` adds the blocks.
"""

import numpy as _numpy

from mlcm import _core, analysis
from mlcm.codes.bch import BCH
from mlcm.codes.convolutional import Convolutional
from mlcm.codes.interleaver import Interleaver
from mlcm.codes.ldpc.code import LDPC
from mlcm.codes.own_code import Code
from mlcm.codes.polar.code import Polar
from mlcm.codes.reed_solomon import ReedSolomon
from mlcm.codes.turbo import Turbo
from mlcm.constellations.constellation import Constellation
from mlcm.designer.design import Design, design
from mlcm.link.bit_rates import scheme_for
from mlcm.link.received import Packet
from mlcm.link.receiver import LinkReceiver
from mlcm.link.station import Station
from mlcm.link.tnc import Access, Tnc
from mlcm.link.transmitter import LinkTransmitter
from mlcm.modem.catalogue import WAVEFORMS as _WAVEFORMS
from mlcm.modem.waveform import Waveform
from mlcm.old_paths import install as _install_old_paths
from mlcm.schemes.loading import load, presets
from mlcm.schemes.scheme import Decoded, Decoder, Scheme
from mlcm.simulation.channel import Channel
from mlcm.simulation.exit_charts import ExitChart, exit_chart
from mlcm.simulation.results import Sweep
from mlcm.simulation.saved import read_sweep
from mlcm.simulation.shared_channel import SharedChannel
from mlcm.simulation.stations import LinkSimulation
from mlcm.simulation.sweep import ber
from mlcm.systems.iboc import waveform as _iboc
from mlcm.version import __version__

if _core.PYBIND11_VERSION < (2, 12) and not _numpy.__version__.startswith("1."):
    # That pair returns wrong numbers and no error.
    raise ImportError(
        f"mlcm was built with a pybind11 older than 2.12, which needs numpy 1, but this is numpy "
        f"{_numpy.__version__}. Install numpy<2, or build mlcm again under this Python."
    )

_install_old_paths()
_WAVEFORMS["iboc"] = _iboc.phy

__all__ = [
    "BCH",
    "LDPC",
    "Access",
    "Channel",
    "Code",
    "Constellation",
    "Convolutional",
    "Decoded",
    "Decoder",
    "Design",
    "ExitChart",
    "Interleaver",
    "LinkReceiver",
    "LinkSimulation",
    "LinkTransmitter",
    "Packet",
    "Polar",
    "ReedSolomon",
    "Scheme",
    "SharedChannel",
    "Station",
    "Sweep",
    "Tnc",
    "Turbo",
    "Waveform",
    "__version__",
    "analysis",
    "ber",
    "design",
    "exit_chart",
    "load",
    "presets",
    "read_sweep",
    "scheme_for",
]
