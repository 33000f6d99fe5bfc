"""What is peculiar to each kind of SoapySDR radio, and its driver does not say.

The tests run the RTL-SDR's and the HackRF's drivers. The other rows are read from their source.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from mlcm.devices.radio import Range


@dataclass(frozen=True)
class Kind:
    driver: str = "its SoapySDR driver"  # and where that comes from

    # The maker advises rates within this range, in S/s.
    rates: Range = 0, math.inf

    # This is the receive gain that hears a usual signal, where the middle of the range does not.
    usual_gain: Mapping[str, float] = field(default_factory=dict)

    # A whole gain is shared evenly among these stages, which have these steps. Without any, the
    # driver shares it. A `boost` stage is switched on only when they cannot give more.
    shared_gain: Mapping[str, float] = field(default_factory=dict)
    boost: str | None = None
    stages_reduce: bool = False  # a higher setting gives less gain

    # These settings power the antenna port, to receive and to send.
    bias_tee: tuple[str | None, str | None] = None, None

    # Where the facts of a device match a pattern, it tunes in that band whatever its driver says.
    bands: Mapping[str, Range] = field(default_factory=dict)

    receive_stream: str = ""  # the driver's stream arguments
    half_duplex: bool = False

    # Its driver queues as many transfers as it is asked to, of this many samples. The library
    # below holds some more, which are only delay.
    transfer: int = 0
    transfers_in_flight: int = 0


KINDS = {
    "rtlsdr": Kind(
        "Debian's soapysdr-module-rtlsdr",
        rates=(0, 2.4e6),
        bias_tee=("biastee", None),
        bands={r"direct_samp\s*=\s*[12]": (0, 28.8e6), "product=Blog V4": (0, 1764e6)},
        # The driver would hand on 131072 samples at a time. These hold as much in all.
        receive_stream="bufflen=32768,buffers=120",
    ),
    "hackrf": Kind(
        "Debian's soapysdr-module-hackrf",
        rates=(8e6, math.inf),
        usual_gain={"LNA": 16, "VGA": 16, "AMP": 0},
        shared_gain={"LNA": 8, "VGA": 1},
        boost="AMP",
        bias_tee=("bias_tx", "bias_tx"),
        receive_stream="buffers=60",
        half_duplex=True,
        transfer=131072,
        transfers_in_flight=4,
    ),
    "airspy": Kind(
        "Debian's soapysdr-module-airspy",
        usual_gain={"LNA": 9, "MIX": 6, "VGA": 10},
        shared_gain={"LNA": 1, "MIX": 1, "VGA": 1},
        bias_tee=("biastee", None),
    ),
    "airspyhf": Kind(
        "SoapyAirspyHF, built from github.com/pothosware, since Debian has no package",
        usual_gain={"LNA": 0, "RF": 0},
    ),
    "bladerf": Kind("Debian's soapysdr-module-bladerf", bias_tee=("biastee_rx", "biastee_tx")),
    "lime": Kind("Debian's soapysdr-module-lms7"),
    "plutosdr": Kind(
        "SoapyPlutoSDR, built from github.com/pothosware, since Debian has no package"
    ),
    "sdrplay": Kind(
        "SDRplay's own API and SoapySDRPlay3, built from github.com/pothosware, since Debian has "
        "no package",
        shared_gain={"RFGR": 1, "IFGR": 1},
        stages_reduce=True,
        bias_tee=("biasT_ctrl", None),
    ),
}


def kind_of(facts: Mapping[str, str]) -> Kind:
    """Goes by the driver that a search or the user names, also behind SoapyRemote."""
    return KINDS.get(facts.get("remote:driver", facts.get("driver", "")), Kind())


def shared_out(kind: Kind, decibels: float, ranges: Mapping[str, Range]) -> dict[str, float]:
    """Returns the setting of each stage for a whole gain, which is 0 at the least."""
    spans = {name: high - low for name, (low, high) in ranges.items()}
    left = sum(spans.get(name, 0) for name in kind.shared_gain)
    gains = {kind.boost: spans[kind.boost] * (decibels > left)} if kind.boost else {}
    decibels -= sum(gains.values())
    for name, step in kind.shared_gain.items():
        if name in spans:
            gains[name] = min(round(decibels * spans[name] / left / step) * step, spans[name])
            decibels, left = max(decibels - gains[name], 0), left - spans[name]
    if kind.stages_reduce:
        return {name: ranges[name][1] - gain for name, gain in gains.items()}
    return {name: ranges[name][0] + gain for name, gain in gains.items()}
