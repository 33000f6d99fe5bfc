"""mlcm link: IP in both directions, between a TUN device and a radio or a sound card."""

import argparse
import contextlib
import json
import sys
import time
from collections import deque
from typing import Any

from mlcm.checks import counted
from mlcm.cli.command import Incomplete, say
from mlcm.cli.options import waveform_file
from mlcm.cli.two_way import TwoWayDevice
from mlcm.devices.tun import Tun
from mlcm.files.outputs import check_outputs, write_json
from mlcm.flowgraph.pdus import PDUS
from mlcm.flowgraph.python_block import PythonBlock
from mlcm.flowgraph.transceiver import transceiver
from mlcm.flowgraph.tun import TunWorker
from mlcm.link.keys import HOW_TO_MAKE

# Rates and losses are those of these seconds. Over sound, a few turns take the second number.
RECENT_SECONDS, RECENT_SOUND_SECONDS = 2, 30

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
    device = TwoWayDevice(options)
    check_outputs([options.stats, options.status], [waveform_file(options.waveform), options.key])
    if options.tx_delay is not None and not device.has_one_frequency:
        raise ValueError("--tx-delay is for a link on one frequency")
    modem = transceiver(
        options.waveform,
        device.modem_rate,
        key=options.key,
        callsign=options.callsign,
        encrypt=not options.no_encrypt,
        half_duplex=device.has_one_frequency,
        turnaround=device.delay + device.tail + device.latency,
        delay=0 if device.is_sound else options.tx_delay or 0,
    )

    with contextlib.closing(Tun(options.tun)) as tun:
        network = TunWorker(tun, modem.put)
        device.open(modem)
        device.flowgraph.msg_connect(modem, PDUS, PythonBlock("mlcm_tun", network), PDUS)

        def stats() -> dict[str, Any]:
            counts = modem.stats()
            return counts | {
                "packets_dropped": counts["packets_dropped"] + tun.packets_dropped(),
                "bytes_received": network.bytes_received,
                "error": network.error and str(network.error),
            }

        if tun.is_new:
            print(_SETUP.format(name=tun.name), file=sys.stderr)
        display = _Display(device.is_sound)
        _report(options, device.run(modem, stats, display.line, network.stop))


def _report(options: argparse.Namespace, stats: dict[str, Any]) -> None:
    if options.stats:
        write_json(options.stats, stats)
    summary = (
        f"{stats['seconds']:.0f} s: {counted(stats['bytes_sent'], 'byte')} sent, "
        f"{stats['bytes_received']} received; {counted(stats['frames_lost'], 'frame')} lost on the "
        f"way here, and {stats['far_frames_lost']} on the way there; "
        f"{counted(stats['packets_dropped'], 'packet')} dropped"
    )
    say(json.dumps(stats) if options.json else summary)
    if problem := stats["radio_error"] or stats["error"]:
        raise Incomplete(problem)
    if not stats["scheme"] and stats["state"] != "searching":
        raise Incomplete(f"there never was a link: {_STATES[stats['state']]}")
    if not stats["scheme"]:
        frequencies = "this --tx-freq as its --rx-freq and the other way round"
        needs = f"{frequencies if options.tx_freq else 'the same --freq'}, the same --modem-rate"
        needs += ", and enough --tx-gain"
        if options.sound is not None:
            needs = "the same --waveform, a --ptt that keys it, and its level set with mlcm tone"
        raise Incomplete(f"the far end was never heard. It needs {needs}.")


class _Display:
    """Puts both directions into one line."""

    def __init__(self, is_sound: bool) -> None:
        self._seconds = RECENT_SOUND_SECONDS if is_sound else RECENT_SECONDS
        self._cure = " | lower the input level" if is_sound else " | lower --rx-gain"
        self._recent: deque[tuple[float, dict[str, Any]]] = deque()

    def line(self, stats: dict[str, Any]) -> str:
        now = time.monotonic()
        self._recent.append((now, stats))
        while self._recent[0][0] < now - self._seconds:
            self._recent.popleft()
        then, before = self._recent[0]

        def way(snr_db: float | None, data: str, lost: str, frames: str) -> str:
            rate = 8 * (stats[data] - before[data]) / max(now - then, 1) / 1000
            loss = (stats[lost] - before[lost]) / max(stats[frames] - before[frames], 1)
            return f"{rate:.{int(rate < 10)}f} kbit/s, {snr_db:.1f} dB, {min(loss, 1):.0%} lost"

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
        return f"in {heard} | out {sent}, {scheme}{drops}" + self._cure * clipped
