"""Takes the place of gr-uhd's two blocks. Every call must fit the real binding's signatures."""

import ast
import inspect
import re
import time
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import pmt
import pytest

from gnuradio import gr

uhd = pytest.importorskip("gnuradio.uhd")

REAL = {"sink": uhd.usrp_sink, "source": uhd.usrp_source}
TYPES = {"str": str, "int": int, "float": (int, float), "bool": bool, "device_addr_t": str}


def overloads(real, name):
    """inspect cannot read a pybind11 method, but its docstring lists the signatures."""
    owner = next(cls for cls in real.__mro__ if name in vars(cls) and "_python" in cls.__module__)
    text = getattr(owner, name).__doc__
    for listed in re.findall(rf"^(?:\d+\. )?{name}\(self: [\w.]+,? ?(.*)\) -> ", text, re.M):
        listed = re.sub(r"<[^>]*>", "None", listed)
        found = ast.parse(f"def f({listed}): pass").body[0].args
        defaults = [inspect.Parameter.empty] * (len(found.args) - len(found.defaults))
        yield inspect.Signature(
            inspect.Parameter(
                each.arg,
                inspect.Parameter.POSITIONAL_OR_KEYWORD,
                default=default,
                annotation=ast.unparse(each.annotation).split(".")[-1],
            )
            for each, default in zip(found.args, defaults + found.defaults, strict=True)
        )


def check_call(real, name, arguments, keywords):
    for signature in overloads(real, name):
        try:
            bound = signature.bind(*arguments, **keywords).arguments
        except TypeError:
            continue
        kinds = {key: signature.parameters[key].annotation for key in bound}
        if all(
            isinstance(value, TYPES.get(kinds[key]) or getattr(uhd.uhd_python, kinds[key]))
            for key, value in bound.items()
        ):
            return
    raise TypeError(f"gr-uhd has no {name}{arguments}")


@dataclass
class Board:
    """What the device is like, what it will receive, and what was done to it."""

    clock: float = 184.32e6  # so that 500 kS/s is not to be had
    tuning: tuple = (70e6, 6e9)
    really_tunes_to: float = 6e9
    has_oscillator: bool = True
    locks: bool = True
    signal: object = None  # samples; after them, it stalls
    overflows: dict = field(default_factory=dict)  # first sample lost: how many
    takes: float = np.inf  # samples, and then it stalls
    events: tuple = ()
    paced: bool = False
    calls: dict = field(default_factory=dict)
    sent: list = field(default_factory=list)
    tags: list = field(default_factory=list)
    blocks: list = field(default_factory=list)

    def install(self, put=setattr):
        for kind in REAL:
            put(uhd, f"usrp_{kind}", lambda *a, kind=kind, **k: Device(self, kind, a, k))
        return self

    def rate_for(self, asked):
        return self.clock / (4 * round(self.clock / asked / 4))


class Device(gr.sync_block):
    def __init__(self, board, kind, arguments, keywords):
        check_call(REAL[kind], "__init__", arguments, keywords)
        ports = [[np.complex64], None][:: 1 if kind == "sink" else -1]
        self._board, self._kind, self._at, self._events = board, kind, 0, list(board.events)
        super().__init__("stand_in", *ports)
        self.message_port_register_out(pmt.intern("async_msgs"))
        board.calls["open"] = arguments
        board.blocks.append(self)

    def __getattr__(self, name):
        if not name.startswith(("get_", "set_")) or name not in ANSWERS:
            return super().__getattr__(name)

        def call(*arguments, **keywords):
            check_call(REAL[self._kind], name, arguments, keywords)
            self._board.calls[name] = arguments
            return ANSWERS[name](self._board)

        return call

    def work(self, inputs, outputs):
        count = self._take(inputs[0]) if inputs else self._give(outputs[0])
        time.sleep(count / self.get_samp_rate() * self._board.paced if count else 0.02)
        return count

    def _take(self, samples):
        board = self._board
        if self.nitems_read(0) >= board.takes:
            return 0
        board.sent.append(samples.copy())
        board.tags += [(t.offset, str(t.key)) for t in self.get_tags_in_window(0, 0, len(samples))]
        if self._events:
            codes = pmt.list1(pmt.intern(self._events.pop()))
            facts = pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), codes)
            message = pmt.cons(pmt.intern("uhd_async_msg"), facts)
            self.message_port_pub(pmt.intern("async_msgs"), message)
        return len(samples)

    def _give(self, room):
        board = self._board
        if self._at == 0 or self._at in board.overflows:
            self._at += board.overflows.get(self._at, 0)
            whole, fraction = divmod(0.75 + self._at / self.get_samp_rate(), 1)
            when = pmt.make_tuple(pmt.from_uint64(2**31 + int(whole)), pmt.from_double(fraction))
            self.add_item_tag(0, self.nitems_written(0), pmt.intern("rx_time"), when)
        until = min([len(board.signal), *(at for at in board.overflows if at > self._at)])
        count = min(len(room), until - self._at)
        room[:count] = board.signal[self._at : self._at + count]
        self._at += count
        return count


def _sensor(board):
    return SimpleNamespace(to_bool=lambda: board.locks)


SETTERS = [
    "samp_rate",
    "gain",
    "center_freq",
    "antenna",
    "subdev_spec",
    "clock_source",
    "bandwidth",
]
ANSWERS = {f"set_{name}": lambda board: None for name in SETTERS} | {
    "get_samp_rate": lambda board: board.rate_for(board.calls["set_samp_rate"][0]),
    "get_clock_rate": lambda board: board.clock,
    "get_bandwidth": lambda board: 200e3,
    "get_freq_range": lambda board: uhd.meta_range_t(*board.tuning, 0),
    "get_gain_range": lambda board: uhd.meta_range_t(0, 76 * board.has_oscillator, 0),
    "get_center_freq": lambda board: min(
        board.calls["set_center_freq"][0].target_freq, board.really_tunes_to
    ),
    "get_antennas": lambda board: ["TX/RX", "RX2"],
    "get_clock_sources": lambda board: ["internal", "external"],
    "get_sensor_names": lambda board: ["lo_locked"] * board.has_oscillator,
    "get_mboard_sensor_names": lambda board: ["ref_locked"],
    "get_sensor": _sensor,
    "get_mboard_sensor": _sensor,
}
