"""The PHY interface: bytes and a scheme to samples, and samples to frames with their measurements.

Everything above this folder sees a waveform through these classes alone.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core
from mlcm.codes.sequences import shift_register
from mlcm.modem.resampling import Samples, sample_row
from mlcm.schemes.scheme import Scheme

NO_SAMPLES: Samples = np.zeros(0, np.complex64)

# A receiver takes this many samples at a time, so that its own copies of them stay small.
PIECE_SAMPLES = 2**16


@dataclass(frozen=True)
class WaveformSpec:
    """Holds what a radio, a recording or a simulated channel must know of a waveform."""

    sample_rate: float
    occupancy: float  # the signal's width, as a share of the sample rate
    fixed: bool = False  # otherwise the sample rate is only a default
    cell_energy: float = 1.0  # the sum of |sample|^2 that a demodulator gets from a cell of size 1
    carrier_range: float = 0  # how many Hz off an AM carrier is still found
    roll_off: float = 0  # of a pulse; a filter may cut into that
    audio_centre: float | None = None  # in Hz, if the signal goes into a radio as real audio
    peak: float | None = None  # of every burst; `cell_energy` is then for a mean power of 1

    def cell_energy_in(self, sent: Samples) -> float:
        """Returns `cell_energy` for these samples, whose power a clipper may have changed."""
        if not self.peak:
            return self.cell_energy
        return self.cell_energy * float(np.mean(np.abs(sent) ** 2))


@dataclass(frozen=True)
class FrameSize:
    """Describes one kind of PHY frame: its scheme, what it holds and how long it lasts."""

    scheme: str | None  # None if a received frame names a scheme that is not known
    symbols: int
    bits: int
    samples: int
    seconds: Fraction  # at the waveform's own sample rate
    acquisition_frames: int = 0  # that must come before it, for a receiver to lock
    code_rate: str | None = None  # where that is one of several
    number: int = 0  # by which the frame names its scheme
    layers: tuple[tuple[str, int], ...] = ()  # if it has several: their bits in a scheme frame

    @property
    def may_pause(self) -> bool:
        """A receiver finds each such frame by itself, so the signal may pause between them."""
        return not self.acquisition_frames

    @functools.cached_property
    def duration(self) -> float:
        """The same as `seconds`, for quick arithmetic."""
        return float(self.seconds)


class ModemFrame(NamedTuple):
    """Holds the equalised cells that a demodulator found together, and what it measured on them."""

    cells: NDArray[np.complex64]
    weights: NDArray[np.float32]  # |h|^2 / N0
    position: float  # of its first sample in the stream
    snr: float  # Es/N0 of the cells, as a ratio
    cfo: float  # in cycles a sample
    clock_error: float = 0  # how much longer than nominal the frames are, as a fraction
    locked: bool = True  # otherwise its time passed without a signal, and all weights are 0
    acquired: bool = False  # it is the first after a search for the signal, or after a pause
    start: bool = True  # a scheme frame starts here


class LinkFrame(Protocol):
    @property
    def end(self) -> bool:
        """The transmission ends with this frame, so the next one may be in another scheme."""


F = TypeVar("F", bound=LinkFrame)

# The link's parser, which returns None for bytes that fail their check.
Parser = Callable[[bytes, FrameSize], F | None]


@dataclass(slots=True)
class Arrival(Generic[F]):
    """Describes one frame's time at the receiver. `frame` is None unless `data` passed its check.

    The measurements are those of its first `ModemFrame`.
    """

    frame: F | None
    size: FrameSize
    seconds: float  # at which it began, going by the waveform's own sample rate
    data: bytes = b""  # right or wrong
    snr: float = 0
    cfo: float = 0
    clock_error: float = 0
    locked: bool = True
    acquired: bool = False
    iterations: int = 0
    certain: bool = True  # noise cannot have passed for this signal, though it may not decode

    def frames_since(self, earlier: "Arrival[F]") -> float:
        """Returns how many frames were sent in the meantime, as far as the clock can tell."""
        if self.size.may_pause:
            return 1
        return (self.seconds - earlier.seconds) / (self.size.duration * (1 + earlier.clock_error))


class PhyTransmitter(ABC):
    """Turns frames of bytes into the samples of one transmission after another."""

    full: FrameSize  # the longest frame in the transmitter's own scheme

    def full_size(self, scheme: object, code_rate: object = None) -> FrameSize:
        """Returns the longest frame in another scheme, or `full` if frames cannot name theirs."""
        return self.full

    def shortest(self, full: FrameSize, length: int, any_code: bool = False) -> FrameSize:
        """Returns the shortest frame in the scheme of `full` that holds `length` bytes.

        With `any_code`, it may be a frame of the same length in a code that needs less SNR.
        """
        return full

    def send(self, data: bytes, size: FrameSize) -> Samples:
        """Scrambles, encodes and modulates one frame. Zeros fill what `data` leaves of it."""
        bits = np.unpackbits(np.frombuffer(data, np.uint8), count=size.bits) ^ _scrambler(size.bits)
        return self.modulate(self._encoder(size).encode(bits), size)

    def play(self, audio: NDArray[np.float32], first_frame: int, gain: float) -> None:
        """Gives the analog host, if there is one, more mono audio to send from that frame on."""
        return

    @abstractmethod
    def modulate(self, symbols: NDArray[np.complex64], size: FrameSize) -> Samples:
        """Modulates the symbols of one frame."""

    @abstractmethod
    def finish(self) -> Samples:
        """Returns the samples that end the transmission. The next frame begins another."""

    @abstractmethod
    def _encoder(self, size: FrameSize) -> _core.Encoder: ...


class PhyReceiver(ABC, Generic[F]):
    """Finds and decodes frames in a stream of samples, however that is cut."""

    sizes: list[FrameSize]  # of the frames that it expects without being told by the signal

    # What the last samples gave besides: the cells, and the analog programme if that was asked for.
    modem_frames: list[ModemFrame]
    analog: NDArray[np.float32] = np.zeros(0, np.float32)

    @property
    def busy(self) -> bool:
        """A burst has been detected, and has not yet ended. A continuous waveform has none."""
        return False

    @abstractmethod
    def push(self, samples: Samples, last: bool = False) -> list[Arrival[F]]:
        """Returns the frames that these samples complete, right or wrong."""

    @abstractmethod
    def reset(self) -> None:
        """Prepares for another stream of samples."""

    @abstractmethod
    def set_options(self, options: dict[str, Any]) -> None:
        """Changes these options of the decoders and keeps the others. Any thread may call it."""

    def stats(self) -> dict[str, Any]:
        """Returns the counts and measurements that are peculiar to the waveform."""
        return {}


class Phy(ABC):
    """Describes a waveform, and makes its transmitters and receivers. It is immutable."""

    spec: WaveformSpec
    default_scheme: str | Scheme
    modem: _core.Waveform  # as frames of bare cells, for the modem blocks
    quiet_samples = 0  # that have no frame, at both ends of a transmission
    has_host = False  # an analog programme goes with the frames
    names_schemes = False  # each frame says what scheme it is in

    @property
    def sensing_seconds(self) -> float:
        """How long after a burst's start a receiver is `busy`, at the waveform's own rate."""
        return math.inf

    @abstractmethod
    def transmitter(self, scheme: Scheme) -> PhyTransmitter:
        """Makes a transmitter whose own scheme is `scheme`."""

    @abstractmethod
    def receiver(
        self, schemes: list[Scheme], parse: Parser[F], options: dict[str, Any], analog: bool
    ) -> PhyReceiver[F]:
        """Makes a receiver for these schemes, or if there are none for the usual ones."""

    @abstractmethod
    def frame_size(self, scheme: Scheme) -> FrameSize:
        """Returns the PHY frame that carries whole frames of the scheme, just as it is."""

    @abstractmethod
    def find_frames(self, scheme: Scheme, samples: Samples) -> tuple[list[ModemFrame], FrameSize]:
        """Demodulates a whole recording to the symbols of its PHY frames, which have that size."""

    def as_sent(self, scheme: Scheme) -> Scheme:
        """Returns the scheme with the length of code word in which a stream would be sent."""
        return scheme

    def modes(self) -> list[FrameSize]:
        """Returns the longest frame in each scheme that is worth naming, the most robust first."""
        return []

    def air_seconds(self, scheme: Scheme, length: int) -> float:
        """Returns how long the shortest frame lasts that holds `length` bytes."""
        return self.frame_size(scheme).duration


def layers_of(scheme: Scheme) -> tuple[tuple[str, int], ...]:
    """Returns what `FrameSize.layers` has for a scheme."""
    layers = tuple((name, bits.stop - bits.start) for name, bits in scheme.layers.items())
    return layers if len(layers) > 1 else ()


def pieces(samples: ArrayLike) -> Iterator[Samples]:
    """Checks the samples that a user has given to a receiver, and cuts them into pieces."""
    array = sample_row(samples, np.complex64)
    return (array[first : first + PIECE_SAMPLES] for first in range(0, len(array), PIECE_SAMPLES))


_BARE_REPORT = _core.Report(False, False, [])  # with no LLRs, convergence or layers


def decoded(
    decoder: _core.Decoder, symbols: NDArray[Any], weights: NDArray[Any], frames: int
) -> list[tuple[bytes, int]]:
    """Decodes rows of scheme frames, which make up a number of PHY `frames`.

    It returns each one's descrambled bytes, and the most iterations that a part of it took.
    """
    found = decoder.decode(symbols, weights, None, _BARE_REPORT)
    bits = found["bits"].reshape(frames, -1)
    data = np.packbits(bits ^ _scrambler(bits.shape[1]), axis=1)
    counts = found["iterations"].reshape(frames, -1).tolist() if "iterations" in found else None
    return [(row.tobytes(), max(counts[i]) if counts else 1) for i, row in enumerate(data)]


def _scrambler(bits: int) -> NDArray[np.uint8]:
    return _scrambler_of_octave(bits.bit_length())[:bits]


@functools.cache
def _scrambler_of_octave(octave: int) -> NDArray[np.uint8]:
    return shift_register(2**octave, (5, 9), 0x1FF)
