"""mlcm link: IP in both directions, between a TUN device and a radio."""

import argparse
import contextlib
import ctypes
import json
import math
import sys
import time
from collections import deque
from typing import Any

from gnuradio import gr
from mlcm.checks import counted
from mlcm.cli.command import Incomplete, say
from mlcm.cli.endpoints import Input, Output
from mlcm.cli.link_options import SIDES
from mlcm.cli.monitor import monitored
from mlcm.cli.options import waveform_file
from mlcm.cli.running import run
from mlcm.devices.soapy import is_half_duplex
from mlcm.devices.tun import Tun
from mlcm.files.outputs import check_outputs, write_json
from mlcm.flowgraph.pdus import PDUS
from mlcm.flowgraph.python_block import PythonBlock
from mlcm.flowgraph.transceiver import transceiver
from mlcm.flowgraph.tun import TunWorker
from mlcm.link.keys import HOW_TO_MAKE
from mlcm.modem.waveform import Waveform

# Rates and losses are those of these seconds.
RECENT_SECONDS = 2
TRIM_SECONDS = 5

_STATES = {
    "searching": "searching for the far end",
    "not heard": "a station with this key is heard, but it does not hear this one or is busy",
    "another mode": "only one end has --no-encrypt",
    "another key": "all that is heard has another key",
}

_SETUP = (
    "{name} is new. Give it an address, and the far end another:\n"
    "  sudo ip addr add 10.64.0.1/24 dev {name} && sudo ip link set {name} up"
)


def connect(options: argparse.Namespace) -> None:
    if options.key is None:
        raise ValueError(f"a link needs --key FILE, so that nobody else gets in. {HOW_TO_MAKE}.")
    spec = Waveform(options.waveform).phy.spec
    output = Output(_side(options, "tx"), spec, {})
    source = Input(_side(options, "rx"))
    check_outputs([options.stats, options.status], [waveform_file(options.waveform), options.key])
    if abs(options.tx_freq - options.rx_freq) < output.modem_rate:
        raise ValueError(
            f"--tx-freq and --rx-freq must be at least {output.modem_rate / 1000:g} kHz apart, or "
            "the radio hears itself. Swap the two at the far end."
        )
    if options.soapy is not None and is_half_duplex(options.soapy):
        raise ValueError("a HackRF cannot send and receive at once, as a link must")
    modem = transceiver(
        options.waveform,
        output.modem_rate,
        key=options.key,
        callsign=options.callsign,
        encrypt=not options.no_encrypt,
    )

    with contextlib.closing(Tun(options.tun)) as device:
        network, flowgraph = TunWorker(device, modem.put), gr.top_block()
        bridge = PythonBlock("mlcm_tun", network)
        flowgraph.connect(source.open(spec, output.modem_rate), modem, output.open())
        flowgraph.msg_connect(modem, PDUS, bridge, PDUS)
        display, heap = _Display(), _Heap()

        def stats() -> dict[str, Any]:
            sent, heard = output.stats(), source.stats()
            counts = modem.stats()
            return counts | {
                "seconds": heard["seconds"],
                "packets_dropped": counts["packets_dropped"] + device.packets_dropped(),
                "bytes_received": network.bytes_received,
                "underflows": sent["underflows"],
                "overflows": heard["overflows"],
                "samples_clipped": heard["samples_clipped"],
                "radio_error": sent["radio_error"] or heard["radio_error"],
            }

        def tick() -> None:
            now = stats()
            monitor.show(now, display.line(now))
            heap.trim()
            if now["radio_error"] or network.error:
                flowgraph.stop()
            elif now["seconds"] > (options.seconds or math.inf):
                wind_down()

        def wind_down() -> None:
            """Is called until the end. It listens until the last packets are acknowledged."""
            network.stop()
            if modem.end():
                source.end()

        if device.is_new:
            print(_SETUP.format(name=device.name), file=sys.stderr)
        with monitored(options.status, live=True) as monitor:
            run(flowgraph, tick, wind_down)
        _report(options, stats(), network.error)


def _side(options: argparse.Namespace, side: str) -> argparse.Namespace:
    """Returns the options as a command that only sends or only receives has them."""
    own = {name: getattr(options, f"{side}_{name}") for name in SIDES}
    chosen = {name: value for name, value in own.items() if value is not None}
    return argparse.Namespace(**{"swap_iq": False} | vars(options) | chosen)


def _report(options: argparse.Namespace, stats: dict[str, Any], error: OSError | None) -> None:
    if stats["radio_error"] and not stats["seconds"]:
        raise OSError(stats["radio_error"])
    if options.stats:
        write_json(options.stats, stats)
    summary = (
        f"{stats['seconds']:.0f} s: {counted(stats['bytes_sent'], 'byte')} sent, "
        f"{stats['bytes_received']} received; {counted(stats['frames_lost'], 'frame')} lost on the "
        f"way here, and {stats['far_frames_lost']} on the way there; "
        f"{counted(stats['packets_dropped'], 'packet')} dropped"
    )
    say(json.dumps(stats) if options.json else summary)
    if problem := stats["radio_error"] or error:
        raise Incomplete(str(problem))
    if not stats["scheme"] and stats["state"] != "searching":
        raise Incomplete(f"there never was a link: {_STATES[stats['state']]}")
    if not stats["scheme"]:
        raise Incomplete(
            "the far end was never heard. It needs this --tx-freq as its --rx-freq and the other "
            "way round, the same --modem-rate, and enough --tx-gain."
        )


class _Heap:
    """Gives freed memory back to the system.

    A link makes and drops coders of many sizes as its scheme changes. glibc keeps the holes that
    they leave, and those keep growing through a long run. Other C libraries have no such call.
    """

    def __init__(self) -> None:
        self._malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
        self._due = 0.0

    def trim(self) -> None:
        if self._malloc_trim and time.monotonic() > self._due:
            self._malloc_trim(ctypes.c_size_t(0))
            self._due = time.monotonic() + TRIM_SECONDS


class _Display:
    """Puts both directions into one line."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, dict[str, Any]]] = deque()

    def line(self, stats: dict[str, Any]) -> str:
        now = time.monotonic()
        self._recent.append((now, stats))
        while self._recent[0][0] < now - RECENT_SECONDS:
            self._recent.popleft()
        then, before = self._recent[0]

        def way(snr_db: float | None, data: str, lost: str, frames: str) -> str:
            rate = 8 * (stats[data] - before[data]) / max(now - then, 1) / 1000
            loss = (stats[lost] - before[lost]) / max(stats[frames] - before[frames], 1)
            return f"{rate:.0f} kbit/s, {snr_db:.1f} dB, {min(loss, 1):.0%} lost"

        if stats["state"] != "linked":
            return _STATES[stats["state"]]
        heard = way(stats["snr_db"], "bytes_received", "frames_lost", "frames")
        if stats["far_snr_db"] is None:
            return f"in {heard} | out: the far end does not hear this one"
        sent = way(stats["far_snr_db"], "bytes_sent", "far_frames_lost", "tx_frames")
        scheme = "{tx_scheme} {tx_code_rate}".format(**stats).removeprefix("ldpc-")
        clipped = stats["samples_clipped"] > before["samples_clipped"]
        dropped = (stats["packets_dropped"] - before["packets_dropped"]) / max(now - then, 1)
        drops = f", {dropped:.0f} dropped/s" * (dropped >= 0.5)
        return f"in {heard} | out {sent}, {scheme}{drops}" + " | lower --rx-gain" * clipped
