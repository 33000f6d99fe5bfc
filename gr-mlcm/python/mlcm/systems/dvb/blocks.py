"""These blocks put hierarchical QPSK/16QAM around a chain that someone else has built."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import gr
from mlcm import _blocks, _core, checks
from mlcm.constellations.labellings import MAPPINGS, checked_lam, core_mapping
from mlcm.flowgraph.python_block import STATUS, Output, PythonBlock, Worker
from mlcm.flowgraph.streams import with_large_buffers
from mlcm.systems.dvb.basic import PUNCTURING, BasicReceiver, Chunk
from mlcm.systems.dvb.secondary import PAYLOAD_BYTES, SecondaryFormat, SecondaryReceiver, residue


def _patience(seconds: float) -> float:
    return checks.real("patience", seconds, 0, math.inf)


class hierarchical_mapper(_blocks.Layering):
    """Maps the basic and the secondary layer's coded bits, one to a byte and I first, to symbols.

    Secondary bits go in whole frames of `frame_symbols`. If one has not come within `patience`
    seconds, the basic layer goes on as plain QPSK until it has.
    """

    def __init__(
        self, lam: float = 0.1, mapping: str = "gray", frame_symbols: int = 1, patience: float = 1.0
    ) -> None:
        frame_symbols = checks.integer("frame_symbols", frame_symbols, 1, 2**21)
        super().__init__(
            checked_lam(lam), core_mapping(mapping), frame_symbols, _patience(patience)
        )

    def set_lam(self, lam: float) -> None:
        """Changes the secondary layer's amplitude, relative to that of the basic layer."""
        super().set_lam(checked_lam(lam))


class hierarchical_demapper(_blocks.HierarchicalDemapper):
    """Demaps symbols of unit mean energy to the LLRs of the basic and of the secondary layer.

    Two optional inputs have each layer's priors, as a pair for each symbol. With `estimate`, `lam`
    and `noise_var` are only where it starts. Without a `noise_var` it follows the noise by itself.
    """

    def __init__(
        self,
        lam: float = 0.1,
        mapping: str = "gray",
        noise_var: float | None = None,
        estimate: bool = False,
    ) -> None:
        self._given = lam, noise_var
        super().__init__(
            self._checked(lam, noise_var),
            core_mapping(mapping),
            checks.flag("estimate", estimate),
        )

    def lam(self) -> float:
        """Returns the lam in use, which with `estimate` is the latest estimate."""
        return self._hierarchy().lam

    def noise_var(self) -> float:
        """Returns the N0 in use, whether it was given or estimated."""
        return self._hierarchy().noise_var

    def set_lam(self, lam: float) -> None:
        """Changes the secondary layer's amplitude, relative to that of the basic layer."""
        self._set(lam, self._given[1])

    def set_noise_var(self, noise_var: float | None) -> None:
        """Changes N0. With None, the block estimates it."""
        self._set(self._given[0], noise_var)

    def _set(self, lam: float, noise_var: float | None) -> None:
        self._set_hierarchy(self._checked(lam, noise_var))
        self._given = lam, noise_var

    @staticmethod
    def _checked(lam: float, noise_var: float | None) -> _core.Hierarchy:
        given = math.nan if noise_var is None else checks.real("noise_var", noise_var, 0, math.inf)
        return _core.Hierarchy(checked_lam(lam), given)


class secondary_encoder(PythonBlock):
    """Encodes bytes to secondary bits: 184 bytes make a frame of 2400 * `repeats` symbols."""

    def __init__(self, repeats: int = 16, code: int = 0) -> None:
        super().__init__("mlcm_secondary_encoder", _SecondaryEncoder(repeats, code))
        with_large_buffers(self)


class _SecondaryEncoder(Worker):
    def __init__(self, repeats: int, code: int) -> None:
        self.inputs = self.outputs = [np.uint8]
        self._layout = SecondaryFormat(repeats)
        self._code = self._layout.checked_code(code)

    def reset(self) -> None:
        self._held = np.zeros(0, np.uint8)

    def accept(self, inputs: list[NDArray[Any]]) -> Iterator[Output]:
        self._held = np.concatenate([self._held, inputs[0]])
        while len(self._held) >= PAYLOAD_BYTES:
            payload, self._held = np.split(self._held, [PAYLOAD_BYTES])
            yield Output(0, self._layout.chips(payload, self._code))

    def finish(self) -> Iterator[Output]:
        return self.accept([np.zeros(-len(self._held) % PAYLOAD_BYTES, np.uint8)])


class repeater(gr.hier_block2):
    """Adds the bytes of its second input to the symbols of its first, on an orthogonal `code`."""

    def __init__(
        self, code: int, lam: float = 0.1, repeats: int = 16, patience: float = 1.0
    ) -> None:
        super().__init__(
            "mlcm_repeater",
            gr.io_signature.makev(2, 2, [gr.sizeof_gr_complex, 1]),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        encoder = secondary_encoder(repeats, code)
        self._adder = _blocks.Layering(
            checked_lam(lam), None, SecondaryFormat(repeats).symbols, _patience(patience)
        )
        self.connect(self, self._adder, self)
        self.connect((self, 1), encoder, (self._adder, 1))

    def set_lam(self, lam: float) -> None:
        """Changes the secondary layer's amplitude, relative to that of the basic layer."""
        self._adder.set_lam(checked_lam(lam))


class hierarchical_receiver(PythonBlock):
    """Decodes an upgraded DVB broadcast's symbols, from anywhere, to packets and secondary bytes.

    It finds the `rate` unless given one. Of several repeaters it decodes `code`, or the strongest
    that passes its CRC; they need the additive `mapping`. The message port "status" has `stats()`.
    """

    def __init__(
        self,
        mapping: str = "gray",
        repeats: int = 16,
        rate: str | None = None,
        code: int | None = None,
    ) -> None:
        self._worker = _Receiver(mapping, repeats, rate, code)
        super().__init__("mlcm_hierarchical_receiver", self._worker)

    def set_code(self, code: int | None) -> None:
        """Chooses the repeater to decode. None takes the strongest that passes its CRC."""
        self._worker.set_code(code)

    def stats(self) -> dict[str, Any]:
        """Returns the counts so far. `repeaters` maps each code in the last frame to its lam."""
        return self._worker.stats()


class _Receiver(Worker):
    def __init__(self, mapping: str, repeats: int, rate: str | None, code: int | None) -> None:
        self.inputs, self.outputs = [np.complex64], [np.uint8, np.uint8]
        self.message_outputs = [STATUS]
        self._mapping = checks.choice("mapping", mapping, MAPPINGS)
        self._rates = [checks.choice("rate", rate, PUNCTURING)] if rate else list(PUNCTURING)
        self._layout = SecondaryFormat(repeats)
        self.set_code(code)
        self.reset()

    def set_code(self, code: int | None) -> None:
        self._code = None if code is None else self._layout.checked_code(code)

    def stats(self) -> dict[str, Any]:
        return self._counts | self._heard | {"rate": self._basic.code and self._basic.code.rate}

    def reset(self) -> None:
        self._basic = BasicReceiver(self._rates)
        self._secondary = SecondaryReceiver(self._layout, self._code)
        self._counts = dict.fromkeys(["packets", "packets_failed", "frames", "frames_failed"], 0)
        self._heard: dict[str, Any] = {"repeaters": {}, "code": None}

    def accept(self, inputs: list[NDArray[Any]]) -> Iterator[Output]:
        yield from self._deliver(self._basic.push(np.where(np.abs(inputs[0]) < 1e9, inputs[0], 0)))
        self.publish_status(self.stats)

    def finish(self) -> Iterator[Output]:
        yield from self._deliver(self._basic.push(np.zeros(0, np.complex64), last=True))
        self.publish_status(self.stats, last=True)

    def _deliver(self, chunks: Iterable[Chunk]) -> Iterator[Output]:
        for chunk in chunks:
            self._counts["packets"] += len(chunk.packets)
            self._counts["packets_failed"] += int(chunk.failed.sum())
            yield Output(0, chunk.packets.ravel())
            self._secondary.code = self._code
            for frame in self._secondary.push(residue(chunk.received, chunk.basic, self._mapping)):
                self._counts["frames"] += 1
                self._heard = {"repeaters": frame.levels, "code": frame.code}
                if frame.payload is None:
                    self._counts["frames_failed"] += 1
                else:
                    yield Output(1, frame.payload)
