"""The PHY of a burst waveform. Each burst has a header that names its scheme and its length."""

import functools
import math
from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from mlcm import _core, checks
from mlcm.modem.burst_schemes import (
    BurstSchemes,
    bits_a_cell,
    fitted_size,
    is_fitted,
    most_robust,
    number_of,
)
from mlcm.modem.clipper import Clipper, with_distortion
from mlcm.modem.phy import (
    NO_SAMPLES,
    Arrival,
    F,
    FrameSize,
    ModemFrame,
    Parser,
    Phy,
    PhyReceiver,
    PhyTransmitter,
    decoded,
    layers_of,
    pieces,
)
from mlcm.modem.resampling import Samples
from mlcm.schemes.decoder_options import merged
from mlcm.schemes.loading import load
from mlcm.schemes.scheme import Scheme, acting_options

FRAME_BYTES = 20, 65000

# A burst follows the last one if it is where that put it, but for these samples and this drift.
SLACK_SAMPLES, SLACK_DRIFT = 2, 300e-6

# The clock's error is averaged over the first number of samples, and given from the second on.
CLOCK_MEMORY, LEAST_TIMED = 1e7, 5e4

Coder = TypeVar("Coder")


class Burst(NamedTuple):
    """Begins with the fields of a `ModemFrame`."""

    cells: NDArray[np.complex64]
    weights: NDArray[np.float32]
    position: float
    snr: float
    cfo: float
    scheme: int  # the number in its header


# Takes a scheme's number and the cells, and returns a burst with the silence that ends it.
BurstModulator = Callable[[int, NDArray[np.complex64]], Samples]


class BurstDemodulator(Protocol):
    @property
    def busy(self) -> bool:
        """A burst has been detected, and has not yet ended."""

    def push(self, samples: Samples, last: bool, /) -> Sequence[tuple[Any, ...]]:
        """Returns the fields of a `Burst` for each one that these samples complete."""


class BurstPhy(Phy):
    """Its PHY frame is one burst: a code word made to its length, or whole frames of a scheme.

    A subclass says how the cells and the header become samples.
    """

    clipper: Clipper | None
    names_schemes = True
    names_any_scheme = True  # otherwise its header has only its modes

    @property
    @abstractmethod
    def mode_numbers(self) -> list[int]:
        """The numbers of the schemes that are worth sending, the most robust first."""

    @abstractmethod
    def modulator(self) -> BurstModulator: ...

    @abstractmethod
    def demodulator(self) -> BurstDemodulator: ...

    @abstractmethod
    def period(self, cells: int) -> int:
        """Returns the samples of a burst, with the silence that ends it."""

    @abstractmethod
    def full_cells(self, number: int, least: int = 0) -> int:
        """Returns the cells of a scheme's longest burst. A code word may need at `least` more."""

    @abstractmethod
    def shorter_cells(self, full: int) -> Iterable[int]:
        """Yields the counts of cells that a transmitter chooses among, for less than a full one."""

    def modes(self) -> list[FrameSize]:
        return [*self._modes]

    @functools.cached_property
    def _modes(self) -> list[FrameSize]:
        sizes = _BurstSizes(self, [])
        full = (sizes.of(number, self.full_cells(number)) for number in self.mode_numbers)
        return [size for size in full if _holds_a_frame(size)]

    def air_seconds(self, scheme: Scheme, length: int) -> float:
        sizes = _BurstSizes(self, [scheme])
        full = sizes.full(number_of(scheme), scheme.symbols)
        return sizes.shortest(full, checks.integer("length", length, 0, full.bits // 8)).duration

    def transmitter(self, scheme: Scheme) -> PhyTransmitter:
        return _BurstTransmitter(self, scheme)

    def receiver(
        self, schemes: list[Scheme], parse: Parser[F], options: dict[str, Any], analog: bool
    ) -> PhyReceiver[F]:
        return _BurstReceiver(self, schemes, parse, options)

    def frame_size(self, scheme: Scheme) -> FrameSize:
        sizes, number = _BurstSizes(self, [scheme]), number_of(scheme)
        return sizes.of(number, scheme.symbols) if is_fitted(number) else sizes.full(number)

    def as_sent(self, scheme: Scheme) -> Scheme:
        # A length that the user has chosen stays: short packets travel in such bursts.
        number = number_of(scheme)
        if not is_fitted(number) or "symbols" in getattr(scheme.rebuild, "keywords", ()):
            return scheme
        return load(scheme, **fitted_size(number, self.full_cells(number)))

    def find_frames(self, scheme: Scheme, samples: Samples) -> tuple[list[ModemFrame], FrameSize]:
        size = self.frame_size(scheme)
        return self.frames_among(self.demodulate(samples), size), size

    def frames_among(self, bursts: list[Burst], size: FrameSize) -> list[ModemFrame]:
        """Returns the bursts that have this size."""
        lengths = {len(burst.cells) for burst in bursts if burst.scheme == size.number}
        if lengths and size.symbols not in lengths and is_fitted(size.number):
            raise ValueError(
                f"these bursts hold {size.scheme} in words of another length. Load it with "
                f"symbols={max(lengths)}."
            )
        header = size.number, size.symbols
        return [ModemFrame(*b[:-1]) for b in bursts if (b.scheme, len(b.cells)) == header]

    def demodulate(self, samples: Samples) -> list[Burst]:
        """Returns all bursts in a whole recording."""
        demodulator = self.demodulator()
        found = [burst for piece in pieces(samples) for burst in demodulator.push(piece, False)]
        return [*map(self.weighed, [*found, *demodulator.push(NO_SAMPLES, True)])]

    def clipping_level_db(self, number: int) -> float | None:
        """Returns the level at which a scheme's bursts are clipped, if they are."""
        return self.clipper.level_db(bits_a_cell(number)) if self.clipper else None

    def weighed(self, fields: tuple[Any, ...]) -> Burst:
        """Returns what a demodulator has found, with weights that allow for any clipping."""
        burst = Burst(*fields)
        if (level_db := self.clipping_level_db(burst.scheme)) is None:
            return burst
        return burst._replace(weights=with_distortion(burst.weights, burst.snr, level_db))


class _BurstSizes:
    """Says what the headers of one waveform stand for, given the user's `own` schemes."""

    def __init__(self, phy: BurstPhy, own: list[Scheme]) -> None:
        self.phy, self.schemes = phy, BurstSchemes(own)
        self.of = functools.lru_cache(4096)(self._of)
        self._lengths = functools.lru_cache(64)(self._lengths_below)

    def _of(self, number: int, cells: int) -> FrameSize:
        """Returns a size without a scheme if the header stands for no frame in a known one."""
        scheme, samples = self.schemes.scheme(number, cells), self.phy.period(cells)
        seconds = samples / Fraction(self.phy.spec.sample_rate)
        if not scheme:
            return FrameSize(None, cells, 0, samples, seconds)
        bits, (name, rate) = cells // scheme.symbols * scheme.info_bits, self.schemes.named(number)
        return FrameSize(name, cells, bits, samples, seconds, 0, rate, number, layers_of(scheme))

    def full(self, number: int, least_cells: int = 0) -> FrameSize:
        """Returns the size that streams use. A code word is no shorter than `least_cells`."""
        cells = self._whole_frames(number, self.phy.full_cells(number, least_cells))
        name = self.schemes.named(number)[0]
        if cells > _core.MAX_BURST_CELLS:
            raise ValueError(
                f"a frame of {name} has {cells} symbols, and a burst holds {_core.MAX_BURST_CELLS}"
            )
        if not _holds_a_frame(size := self.of(number, cells)):
            raise ValueError(
                "a burst of {} must carry {} to {} bytes. Change its symbols.".format(
                    name, *FRAME_BYTES
                )
            )
        return size

    def shortest(self, full: FrameSize, length: int, any_code: bool = False) -> FrameSize:
        least = 8 * length * full.symbols / full.bits
        for cells in self._lengths(full.number, full.symbols):
            size = self.of(full.number, cells) if cells >= least else None
            if size and _holds_a_frame(size) and size.bits >= 8 * length:
                break
        else:
            size = full
        any_code = any_code and self.phy.names_any_scheme
        number = most_robust(size.number, size.symbols, 8 * max(length, FRAME_BYTES[0]), any_code)
        return size if number == size.number else self.of(number, size.symbols)

    def _lengths_below(self, number: int, full: int) -> list[int]:
        """Returns rising counts of cells, which leave no OFDM symbol partly empty if they can."""
        lengths = self.phy.shorter_cells(full)
        return sorted({self._whole_frames(number, cells) for cells in lengths if cells < full})

    def _whole_frames(self, number: int, cells: int) -> int:
        scheme = self.schemes.framed(number)
        return max(cells // scheme.symbols, 1) * scheme.symbols if scheme else cells


def _holds_a_frame(size: FrameSize) -> bool:
    return 8 * FRAME_BYTES[0] <= size.bits <= 8 * FRAME_BYTES[1]


class _CoderCache(Generic[Coder]):
    """Keeps the encoders or decoders that were used last, since making one takes milliseconds."""

    # A coder's memory goes with its cells, beyond a part that each has. The limit holds every
    # length of five schemes, in some 40 MB.
    OVERHEAD_CELLS, MOST_CELLS = 512, 2**18

    def __init__(self, schemes: BurstSchemes, make: Callable[[Scheme, FrameSize], Coder]) -> None:
        self._schemes, self._make = schemes, make
        self._coders: OrderedDict[tuple[int, int], Coder] = OrderedDict()

    def __getitem__(self, size: FrameSize) -> Coder:
        coders, header = self._coders, (size.number, size.symbols)
        if header not in coders:
            scheme = self._schemes.scheme(*header)
            assert scheme
            coders[header] = self._make(scheme, size)
            while sum(cells + self.OVERHEAD_CELLS for _, cells in coders) > self.MOST_CELLS:
                coders.popitem(last=False)
        coders.move_to_end(header)
        return coders[header]


class _BurstTransmitter(PhyTransmitter):
    def __init__(self, phy: BurstPhy, scheme: Scheme) -> None:
        self._sizes = _BurstSizes(phy, [scheme])
        self._phy, self._modulate = phy, phy.modulator()
        self._encoders = _CoderCache(
            self._sizes.schemes, lambda each, _: _core.Encoder(each.structure.core)
        )
        self.full = self._sizes.full(number_of(scheme), scheme.symbols)

    def full_size(self, scheme: object, code_rate: object = None) -> FrameSize:
        return self._sizes.full(self._sizes.schemes.number(scheme, code_rate))

    def shortest(self, full: FrameSize, length: int, any_code: bool = False) -> FrameSize:
        return self._sizes.shortest(full, length, any_code)

    def modulate(self, symbols: NDArray[np.complex64], size: FrameSize) -> Samples:
        burst, clipper = self._modulate(size.number, symbols), self._phy.clipper
        return clipper(burst, self._phy.clipping_level_db(size.number)) if clipper else burst

    def finish(self) -> Samples:
        return NO_SAMPLES

    def _encoder(self, size: FrameSize) -> _core.Encoder:
        return self._encoders[size]


class _BurstReceiver(PhyReceiver[F]):
    """Receives bursts in any preset, or in one of the user's `own` schemes."""

    def __init__(
        self, phy: BurstPhy, own: list[Scheme], parse: Parser[F], options: dict[str, Any]
    ) -> None:
        self.sizes = []
        self._phy, self._parse, self._sizes = phy, parse, _BurstSizes(phy, own)
        self._expected = own[0] if own else load(phy.default_scheme)
        self._options: dict[str, Any] = {}
        self.set_options(options)
        self.reset()

    def reset(self) -> None:
        self._demodulator = self._phy.demodulator()
        self._unknown = 0
        # Bursts that follow each other without a pause show the clock's error. All are in samples.
        self._last_position, self._last_period = -math.inf, 0
        self._lateness = self._timed = 0.0

    @property
    def busy(self) -> bool:
        return self._demodulator.busy

    def set_options(self, options: dict[str, Any]) -> None:
        options = merged(self._options, options)
        # A wrong value must not wait for the next burst, which may be in any scheme.
        acting_options(self._expected, options)
        self._options = options
        self._decoders = _CoderCache(self._sizes.schemes, functools.partial(_decoder, options))

    def stats(self) -> dict[str, Any]:
        return {"bursts_of_unknown_scheme": self._unknown}

    def push(self, samples: Samples, last: bool = False) -> list[Arrival[F]]:
        self.modem_frames = []
        found = self._demodulator.push(samples, last)
        return [self._decode(self._phy.weighed(fields)) for fields in found]

    def _decode(self, burst: Burst) -> Arrival[F]:
        size = self._sizes.of(burst.scheme, len(burst.cells))
        acquired = not self._follows_last(burst.position, size.samples)
        clock_error = self._lateness / self._timed if self._timed > LEAST_TIMED else 0
        measured = burst.snr, burst.cfo, clock_error, True, acquired
        self.modem_frames.append(ModemFrame(burst.cells, burst.weights, burst.position, *measured))
        seconds = burst.position / self._phy.spec.sample_rate
        if not _holds_a_frame(size):
            self._unknown += 1
            return Arrival(None, size, seconds, b"", *measured)
        decoder, symbols = self._decoders[size]
        rows = burst.cells.reshape(-1, symbols), burst.weights.reshape(-1, symbols)
        [(data, iterations)] = decoded(decoder, *rows, 1)
        return Arrival(self._parse(data, size), size, seconds, data, *measured, iterations)

    def _follows_last(self, position: float, period: int) -> bool:
        late = position - self._last_position - self._last_period
        follows = abs(late) < SLACK_SAMPLES + SLACK_DRIFT * self._last_period
        if follows:
            kept = math.exp(-self._last_period / CLOCK_MEMORY)
            self._lateness = kept * self._lateness + late
            self._timed = kept * self._timed + self._last_period
        self._last_position, self._last_period = position, period
        return follows


def _decoder(options: dict[str, Any], scheme: Scheme, size: FrameSize) -> tuple[_core.Decoder, int]:
    """Returns the core's decoder for a header, and the symbols of each of its frames."""
    # Threads share frames, and most bursts have only one.
    options = options | {"threads": None} if scheme.symbols == size.symbols else options
    try:
        return scheme.decoder(**acting_options(scheme, options)).core, scheme.symbols
    except ValueError:
        return scheme.decoder().core, scheme.symbols  # they were meant for another kind of scheme
