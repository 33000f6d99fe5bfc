"""The device of a command that both sends and receives: one radio, or a sound card."""

import argparse
import ctypes
import math
import time
from collections.abc import Callable
from typing import Any

from gnuradio import gr
from mlcm.cli.endpoints import Input, Output
from mlcm.cli.link_options import LINK_MARGIN, SIDES
from mlcm.cli.monitor import monitored
from mlcm.cli.running import run
from mlcm.devices import voice_radio
from mlcm.devices.soapy import switching_seconds
from mlcm.flowgraph.transceiver import Transceiving
from mlcm.modem.waveform import Waveform

# A radio's samples are under way for about this long, to and from its antenna together.
RADIO_LATENCY_SECONDS = 0.005

TRIM_SECONDS = 5


class TwoWayDevice:
    """Checks the options of both directions. Nothing is opened before `run`.

    A transmission takes `delay` and `tail` seconds to key, and is under way for `latency`.
    """

    def __init__(self, options: argparse.Namespace) -> None:
        self._options, self._spec = options, Waveform(options.waveform).phy.spec
        self.is_sound, separate = options.sound is not None, (options.tx_freq, options.rx_freq)
        self.has_one_frequency = separate == (None, None)
        if not self.has_one_frequency and (None in separate or options.freq or self.is_sound):
            raise ValueError("give either --freq or --sound, or both --tx-freq and --rx-freq")
        self.output = Output(self._side("tx"), self._spec, {})
        self._source = Input(self._side("rx"))
        self.modem_rate = self.output.modem_rate
        switching = 0 if options.soapy is None else switching_seconds(options.soapy, options.rate)
        if not self.has_one_frequency:
            if abs(options.tx_freq - options.rx_freq) < self.modem_rate:
                raise ValueError(
                    f"--tx-freq and --rx-freq must be at least {self.modem_rate / 1000:g} kHz "
                    "apart, or the radio hears itself. Swap the two at the far end, or give --freq."
                )
            if switching:
                raise ValueError("this radio cannot send and receive at once. Give it one --freq.")
        self.delay = self.tail = 0.0
        self.latency = RADIO_LATENCY_SECONDS + switching
        if self.is_sound:
            self.delay = voice_radio.TX_DELAY if options.tx_delay is None else options.tx_delay
            self.tail = voice_radio.TX_TAIL if options.tx_tail is None else options.tx_tail
            self.latency = voice_radio.LATENCY_SECONDS
        self.flowgraph, self._heap = gr.top_block(), _Heap()

    def open(self, modem: Transceiving) -> None:
        """Opens the device, and connects the modem to it."""
        source = self._source.open(self._spec, self.modem_rate)
        self.flowgraph.connect(source, modem, self.output.open())

    def run(
        self,
        modem: Transceiving,
        stats: Callable[[], dict[str, Any]],
        describe: Callable[[dict[str, Any]], str],
        stop_input: Callable[[], object] = lambda: None,
    ) -> dict[str, Any]:
        """Runs until Ctrl-C, --seconds or an "error" in the `stats`, and returns the last ones."""

        def counts() -> dict[str, Any]:
            sent, heard = self.output.stats(), self._source.stats()
            keys = ["seconds", "overflows", "samples_clipped", *["input_db"] * self.is_sound]
            return stats() | {
                **{key: heard[key] for key in keys},
                "underflows": sent["underflows"],
                "radio_error": sent["radio_error"] or heard["radio_error"],
            }

        def tick() -> None:
            now = counts()
            monitor.show(now, describe(now))
            self._heap.trim()
            if now["radio_error"] or now.get("error"):
                self.flowgraph.stop()
            elif now["seconds"] > (self._options.seconds or math.inf):
                wind_down()

        def wind_down() -> None:
            """Is called until the end. It listens until the modem has made its last burst."""
            stop_input()
            if modem.end():
                self._source.end()

        with monitored(self._options.status, live=True) as monitor:
            run(self.flowgraph, tick, wind_down)
        if (last := counts())["radio_error"] and not last["seconds"]:
            raise OSError(last["radio_error"])
        return last

    def _side(self, side: str) -> argparse.Namespace:
        """Returns the options as a command that only sends or only receives has them."""
        options = self._options
        chosen: dict[str, Any] = {"swap_iq": False, "offset": None, "format": None}
        # A USRP would listen on its other port.
        if side == "rx" and self.has_one_frequency and options.usrp is not None:
            chosen["antenna"] = options.antenna or "TX/RX"
        if not self.is_sound:
            chosen["tx_delay"] = None  # on a radio it is the link's own wait
            chosen["margin"] = LINK_MARGIN if options.margin is None else options.margin
        own = {name: getattr(options, f"{side}_{name}") for name in SIDES}
        chosen |= {name: value for name, value in own.items() if value is not None}
        return argparse.Namespace(**vars(options) | chosen)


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
