"""A USRP at the modem's own sample rate. None of this has met hardware."""

import logging
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from gnuradio import gr
from mlcm import arguments
from mlcm.blocks.python_block import Output, PythonBlock, Tag
from mlcm.blocks.streams import roomy
from mlcm.blocks.usrp_device import Settings, open_usrp
from mlcm.conversion import Conversion, Samples

RAMP_SECONDS, SILENCE_SECONDS = 0.005, 0.02
LONGEST_FILL_SECONDS = 10
STALL_SECONDS = 3.0

_EVENTS = pmt.intern("events")
_FAULTS = {
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
    "seq_error": "sequence_errors",
    "seq_error_in_burst": "sequence_errors",
    "time_error": "time_errors",
}


class _Usrp(gr.hier_block2):
    def __init__(self, transmit: bool, sample_rate: float, settings: Settings) -> None:
        ports = gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        super().__init__(
            "mlcm_usrp_sink" if transmit else "mlcm_usrp_source", *ports[:: 1 if transmit else -1]
        )
        arguments.real("sample_rate", sample_rate, 1, 1e10)
        self._device = open_usrp(settings, transmit, sample_rate)
        self._rate = self._device.get_samp_rate()
        if self._rate < sample_rate:
            raise ValueError(
                f"the USRP runs at {self._rate:g} S/s, and the signal needs {sample_rate:g}"
            )


class usrp_sink(_Usrp):
    """Transmits a stream of `sample_rate` at `freq` Hz, as one burst with soft ends.

    `settings` are `rate`, `gain` (by default the least), `antenna`, `subdev`, `clock_source` and
    `lo_offset`. It refuses what the device cannot do, and resamples to the rate that it chose.
    """

    def __init__(self, args: str, freq: float, sample_rate: float, **settings: Any) -> None:
        super().__init__(True, sample_rate, Settings(args, freq, **settings))
        self._burst = _Burst(sample_rate, self._rate)
        self.connect(self, self._burst, self._device)
        self.msg_connect(self._device, "async_msgs", self._burst, "events")

    def stats(self) -> dict[str, Any]:
        seconds = self._burst.sent / self._rate
        return {"seconds": seconds, "usrp_rate": self._rate, **self._burst.counts}


class usrp_source(_Usrp):
    """Receives at `freq` Hz, and gives a stream of `sample_rate`. Lost samples become zeros.

    `settings` are those of `usrp_sink`; the gain is by default the middle of its range. The stream
    ends if the device sends nothing for three seconds.
    """

    def __init__(self, args: str, freq: float, sample_rate: float, **settings: Any) -> None:
        super().__init__(False, sample_rate, Settings(args, freq, **settings))
        self._mender = _Mender(self._device, sample_rate)
        self.connect(self._device, self._mender, self)

    def end(self) -> None:
        """Ends the stream, so that what follows can finish."""
        self._mender.told_to_end = True

    def stats(self) -> dict[str, Any]:
        mender = self._mender
        return {
            "seconds": (mender.received + mender.lost) / self._rate,
            "usrp_rate": self._rate,
            "overflows": mender.overflows,
            "samples_lost": mender.lost,
            "samples_clipped": mender.clipped,
            "stalled": mender.stalled,
        }


class _Burst(PythonBlock):
    """Resamples, limits, ramps and tags. It also counts the faults that the device reports."""

    def __init__(self, rate_in: float, rate_out: float) -> None:
        super().__init__("mlcm_burst", [np.complex64], [np.complex64])
        self._rates = rate_in, rate_out
        steps = np.linspace(0, np.pi / 2, max(round(RAMP_SECONDS * rate_out), 2), dtype=np.float32)
        self._ramp = np.sin(steps) ** 2
        self.message_port_register_in(_EVENTS)
        self.set_msg_handler(_EVENTS, self._count)
        self.reset()

    def reset(self) -> None:
        self._conversion = Conversion(*self._rates)
        self._held = np.zeros(0, np.complex64)  # what may turn out to be the end
        self.sent = 0
        self.counts = dict.fromkeys(["samples_clipped", *_FAULTS.values()], 0)

    def accept(self, inputs: list[NDArray[Any]], tags: list[Tag]) -> Iterator[Output]:
        for piece in self._conversion.pieces(np.nan_to_num(inputs[0], posinf=0, neginf=0)):
            joined = np.concatenate([self._held, piece])
            ready, self._held = np.split(joined, [max(len(joined) - len(self._ramp), 0)])
            yield self._send(ready)

    def finish(self) -> Iterator[Output]:
        rest = np.concatenate([self._held, self._conversion.rest()])
        count = min(len(rest), len(self._ramp))
        rest[len(rest) - count :] *= self._ramp[:count][::-1]
        yield self._send(np.pad(rest, (0, round(SILENCE_SECONDS * self._rates[1]))))
        yield Output(0, np.zeros(1, np.complex64), [Tag(0, pmt.intern("tx_eob"), pmt.PMT_T)])

    def _send(self, samples: Samples) -> Output:
        rising = self._ramp[self.sent :][: len(samples)]
        samples[: len(rising)] *= rising
        sizes = np.abs(samples)
        self.counts["samples_clipped"] += int(np.count_nonzero(sizes > 1))
        first = self.sent == 0 < len(samples)
        self.sent += len(samples)
        tags = [Tag(0, pmt.intern("tx_sob"), pmt.PMT_T)] * first
        return Output(0, samples / np.maximum(sizes, 1), tags)

    def _count(self, message: Any) -> None:
        codes = pmt.dict_ref(pmt.cdr(message), pmt.intern("event_code"), pmt.PMT_NIL)
        while pmt.is_pair(codes):
            if name := _FAULTS.get(str(pmt.car(codes))):
                self.counts[name] += 1
            codes = pmt.cdr(codes)


class _Mender(PythonBlock):
    """Resamples, and keeps time across overflows: after each, the device tags the true time."""

    polls = True

    def __init__(self, device: Any, rate_out: float) -> None:
        super().__init__("mlcm_mender", [np.complex64], [np.complex64])
        roomy(self)
        self._device = device
        self._rates = device.get_samp_rate(), rate_out
        self.reset()

    def reset(self) -> None:
        self._conversion = Conversion(*self._rates)
        self._last_time: tuple[int, float, int] | None = None  # seconds, fraction and offset
        self._last_heard = time.monotonic()
        self.received = self.lost = self.overflows = self.clipped = 0
        self.stalled = self.told_to_end = False

    def gives_up(self) -> bool:
        return self.stalled or self.told_to_end

    def accept(self, inputs: list[NDArray[Any]], tags: list[Tag]) -> Iterator[Output]:
        samples, first = inputs[0], self.received
        if not len(samples):
            if time.monotonic() - self._last_heard > STALL_SECONDS:
                self.stalled = True
                logging.getLogger("mlcm").warning("the USRP has stopped sending samples")
            return
        self.clipped += int(np.count_nonzero(np.abs(samples.view(np.float32)) > 0.999))
        for tag in tags:
            if pmt.eq(tag.key, pmt.intern("rx_time")):
                yield from self._converted(samples[self.received - first : tag.offset - first])
                self.received = tag.offset
                yield from self._converted(np.zeros(self._gap_before(tag), np.complex64))
        yield from self._converted(samples[self.received - first :])
        self.received = first + len(samples)
        self._last_heard = time.monotonic()

    def finish(self) -> Iterator[Output]:
        # A source learns that nobody reads it only when its buffer is full, and a stalled one
        # never.
        done = pmt.cons(pmt.intern("done"), pmt.from_long(1))
        self._device.to_basic_block()._post(pmt.intern("system"), done)
        yield Output(0, self._conversion.rest())

    def _converted(self, samples: Samples) -> Iterator[Output]:
        return (Output(0, piece) for piece in self._conversion.pieces(samples))

    def _gap_before(self, tag: Tag) -> int:
        whole, fraction = pmt.to_python(tag.value)
        before, self._last_time = self._last_time, (whole, fraction, tag.offset)
        if before is None:
            return 0
        elapsed = whole - before[0] + fraction - before[1]
        gap = max(round(elapsed * self._rates[0]) - (tag.offset - before[2]), 0)
        self.overflows += 1
        self.lost += gap
        return min(gap, round(LONGEST_FILL_SECONDS * self._rates[0]))
