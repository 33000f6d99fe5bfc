"""mlcm tnc: KISS clients on one side, and a voice radio or an SDR on the other."""

import argparse
import contextlib
import json
import sys
import time
from typing import Any

from mlcm import checks
from mlcm.checks import counted
from mlcm.cli.command import Incomplete, say
from mlcm.cli.link_options import KISS_PORT
from mlcm.cli.options import chosen_scheme, scheme_file, waveform_file
from mlcm.cli.two_way import TwoWayDevice
from mlcm.devices.kiss_server import KissServer
from mlcm.files.outputs import check_outputs, write_json
from mlcm.flowgraph.transceiver import Transceiving
from mlcm.link.tnc import Access, Tnc
from mlcm.modem.waveform import Waveform

# The line warns of clipping for this long after it has happened.
WARNING_SECONDS = 10


def serve(options: argparse.Namespace) -> None:
    if options.tx_delay is not None and options.sound is None:
        raise ValueError("--tx-delay is for a voice radio, so it needs --sound")
    device = TwoWayDevice(options)
    described = scheme_file(options.scheme), waveform_file(options.waveform)
    check_outputs([options.stats, options.status], described)

    def set_keying(delay: float, tail: float) -> None:
        radio = device.output.device.radio
        radio.delay, radio.tail = delay, tail

    tnc = Tnc(
        options.waveform,
        chosen_scheme(Waveform(options.waveform), options, device.modem_rate),
        device.modem_rate,
        callsign=options.callsign,
        access=Access(device.delay, device.tail),
        latency=device.latency,
        set_keying=set_keying if device.is_sound else None,
    )
    modem = Transceiving("mlcm_tnc", tnc, deliver=lambda packet: server.deliver(packet.data))
    port = checks.integer("--port", KISS_PORT if options.port is None else options.port, 0, 65535)
    has_tcp = not options.pty or options.port is not None or options.listen
    address = (options.listen or "127.0.0.1", port) if has_tcp else None

    with contextlib.closing(KissServer(tnc, address, options.pty, modem.wake)) as server:
        device.open(modem)
        places = [address and f"{address[0]} port {server.port}", options.pty]
        rate = modem.stats()["payload_bit_rate"]
        where = " and ".join(map(str, filter(None, places)))
        greeting = f"KISS on {where}; {options.waveform} at {rate} bit/s"
        print(checks.plain_text(greeting), file=sys.stderr, flush=True)

        def stats() -> dict[str, Any]:
            server.start()  # not before the flowgraph has started, which empties the queue
            own = {"clients": server.clients, "frames_refused": server.frames_refused}
            return modem.stats() | own

        display = _Display(device.is_sound)
        last = device.run(modem, stats, display.line, display.end)
    if options.stats:
        write_json(options.stats, last)
    summary = (
        f"{last['seconds']:.0f} s: {counted(last['packets_sent'], 'packet')} sent, "
        f"{last['packets']} received; {counted(last['frames_lost'], 'burst')} heard in vain"
    )
    if last["frames_refused"]:
        summary += f"; {_refusals(last)}: too long, wrongly escaped, or not for port 0"
    say(json.dumps(last) if options.json else summary)
    if last["radio_error"]:
        raise Incomplete(last["radio_error"])
    if unsent := last["packets_waiting"] + last["packets_dropped"]:
        raise Incomplete(f"{counted(unsent, 'packet')} could not be sent")


def _refusals(stats: dict[str, Any]) -> str:
    return f"{counted(stats['frames_refused'], 'KISS frame')} refused"


class _Display:
    def __init__(self, is_sound: bool) -> None:
        self._cure = "lower the input level" if is_sound else "lower --rx-gain"
        self._clipped, self._warns_until = 0, 0.0
        self._is_ending = False

    def end(self) -> None:
        self._is_ending = True

    def line(self, stats: dict[str, Any]) -> str:
        if stats["samples_clipped"] > self._clipped:
            self._clipped = stats["samples_clipped"]
            self._warns_until = time.monotonic() + WARNING_SECONDS
        parts = [
            "ending" if self._is_ending else stats["channel"],
            counted(stats["clients"], "client"),
            f"{stats['packets_sent']} sent",
            f"{stats['packets']} received",
            stats["frames_refused"] and _refusals(stats),
            stats["snr_db"] is not None and f"SNR {stats['snr_db']:.1f} dB",
            "input_db" in stats and f"input {stats['input_db']:.0f} dB",
            time.monotonic() < self._warns_until and f"clipped: {self._cure}",
            self._is_ending and "Ctrl-C again stops at once",
        ]
        return ", ".join(part for part in parts if part)
