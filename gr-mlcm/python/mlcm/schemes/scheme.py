import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core, checks
from mlcm.codes.trellis_code import Section, TrellisCode
from mlcm.constellations.constellation import Constellation
from mlcm.figures import axes_or_new, literal
from mlcm.schemes import pictures
from mlcm.schemes.decoder_options import core_options, idle_options, refuse_idle
from mlcm.schemes.modes import Modes

DEFAULT_LAYER = "data"
ALL_FAILURES = 2**32 - 1


@dataclass(frozen=True)
class Stage:
    """Describes a level or the outer code, from the outermost code in, as a scheme's table does."""

    name: str
    label_bits: range
    codes: tuple[str, ...]
    info_bits: int
    code_bits: int


@dataclass(frozen=True)
class Layer:
    bits: slice
    failures: int  # the bits of the core's failure word that concern it


@dataclass(frozen=True)
class Structure:
    """Declares what the package's own parts may know of a scheme: all that its file says, built."""

    core: _core.Scheme
    constellation: Constellation
    stages: tuple[Stage, ...]
    layers: dict[str, Layer]
    code: TrellisCode | None = None
    period: int | None = None  # of the symbol interleaver
    modes: Modes | None = None
    decoder_options: dict[str, Any] = field(default_factory=dict)  # those that the file suggests
    content: Any = None  # of the file, with its parameters filled in
    burst_number: int | None = None  # which names it in a burst's header, if the file gives one
    branches: Section | None = None  # of a step of its trellis code, away from the tail
    level_codes: tuple[_core.Code, ...] = ()  # unless a matcher comes before them
    outer_code: _core.Code | None = None  # around those


@dataclass(frozen=True, eq=False)
class Decoded:
    """Holds what a decoder found, one row or item for each frame.

    `bits` has the shape (frames, info_bits). `ok` is false where the decoder has reason to doubt a
    frame. It is no proof, since not every error shows. `layer_ok` has the same for each layer.

    These are the reasons for doubt:

    - A check fails: that of a Reed-Solomon, BCH or LDPC word, a CRC, the matcher, or your own code.
      A strong BCH code outside an LDPC word may still correct it.
    - A turbo code, or a soft-decoded convolutional code, ends with a bit whose LLR is below
      `stop_llr`. This does not count if a CRC passes, or an outer code is sure of the word.
    - So much is erased that bits were guessed: a code has received fewer bits than it carries, or a
      trellis has a gap longer than it can bridge. An uncoded bit with an LLR of 0 is a guess too.

    The other fields are None where a decoder has no such thing:

    - `iterations` counts the rounds that a frame used. In a single pass it counts those of an LDPC
      code. A multilevel frame in which every symbol is erased is not decoded, so it has 0, and is
      not `ok`.
    - `converged` says whether a frame met the rule of `early_stop`, and is None without that
      option. A frame that did not is likely to be wrong.
    - `llrs` are those of the bits, with the option `llrs`.
    - `metric` is, for a trellis-coded scheme, the sum of weight times squared distance along the
      path found. Its last digit may depend on the processor and the batch.
    - `modes` are those found by a multi-mode scheme, and `margin` is how much worse the next mode
      fits.
    """

    bits: NDArray[np.uint8]
    ok: NDArray[np.bool_]
    layer_ok: dict[str, NDArray[np.bool_]]
    iterations: NDArray[np.uint16] | None = None
    metric: NDArray[np.float32] | None = None
    llrs: NDArray[np.float32] | None = None
    modes: NDArray[np.uint8] | None = None
    margin: NDArray[np.float32] | None = None
    converged: NDArray[np.bool_] | None = None


class Scheme:
    """Turns a frame of bits into a frame of symbols. `mlcm.load` makes it.

    It is immutable, and can be pickled.
    """

    def __init__(
        self,
        name: str,
        title: str,
        structure: Structure,
        rebuild: Callable[..., "Scheme"],
    ) -> None:
        self._name = name
        self._title = title
        self._structure = structure
        self._core = structure.core
        self.rebuild = rebuild  # takes overrides of the parameters
        self._per_thread = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return self.rebuild, ()

    def __repr__(self) -> str:
        stages = "".join(
            f"\n  {stage.name}: {stage.info_bits} bits, {'; '.join(stage.codes)}"
            for stage in self._structure.stages
        )
        return (
            f"<Scheme {self._name}: {self.info_bits} bits in {self.symbols} symbols of "
            f"{len(self.constellation.points)} points{stages}>"
        )

    def for_grc(self) -> "Scheme":
        """Returns the same scheme with its name as its `str`, which GRC prints on each block."""
        return _NamedScheme(self._name, self._title, self._structure, self.rebuild)

    def plot(self, ax: Any = None) -> Any:
        """Draws the levels' rates beside their capacities, or a step of the trellis.

        For a scheme with modes it draws the constellation. It returns the axes.
        """
        ax, structure = axes_or_new(ax), self._structure
        if structure.modes:
            self.constellation.plot(ax)
        elif structure.branches:
            pictures.draw_trellis(ax, structure.branches)
        else:
            levels = [stage for stage in structure.stages if stage.label_bits]
            rates = [(stage.label_bits, stage.info_bits / self.symbols) for stage in levels]
            pictures.draw_levels(ax, self.constellation, rates)
        ax.set_title(literal(self._name))
        return ax

    @property
    def structure(self) -> Structure:
        """Serves the package's own parts. Unlike the public names, it may change."""
        return self._structure

    @property
    def name(self) -> str:
        """The name of the preset, or of the scheme's file."""
        return self._name

    @property
    def title(self) -> str:
        """The one-line description from the scheme's file."""
        return self._title

    @property
    def info_bits(self) -> int:
        """The number of information bits in one frame."""
        return self._core.info_bits

    @property
    def mode_bits(self) -> list[int]:
        """A frame's information bits in each mode. `info_bits` is the largest."""
        return self._core.mode_bits

    @property
    def symbols(self) -> int:
        """The number of symbols in one frame."""
        return self._core.symbols

    @property
    def constellation(self) -> Constellation:
        """The points and labels that the scheme sends."""
        return self.structure.constellation

    @property
    def layers(self) -> dict[str, slice]:
        """The slice of a frame's bits that each layer has, by the layer's name."""
        return {name: layer.bits for name, layer in self.structure.layers.items()}

    def encode(self, bits: ArrayLike, modes: ArrayLike | None = None) -> NDArray[np.complex64]:
        """Encodes (frames, info_bits) bits to (frames, symbols) points of unit mean energy.

        `modes` is one for all frames or one for each; by default, the first with the most bits. A
        frame uses the first `mode_bits[mode]` of its row.
        """
        frames = checks.bit_rows("bits", bits, self.info_bits)
        if modes is None:
            return self._core.encode(frames, None)
        chosen = checks.below("modes", modes, len(self.mode_bits), np.uint8)
        if chosen.shape not in ((), (len(frames),)):
            raise ValueError(
                f"modes must be one number, or one for each of the {len(frames)} frames"
            )
        return self._core.encode(frames, np.broadcast_to(chosen, len(frames)))

    def decode(self, y: ArrayLike, noise_var: ArrayLike, gains: ArrayLike | None = None) -> Decoded:
        """Decodes as `Decoder.decode` does, with the options that the scheme suggests."""
        return self._usual_decoder().decode(y, noise_var, gains)

    def decode_llrs(self, llrs: ArrayLike) -> Decoded:
        """Decodes as `Decoder.decode_llrs` does, with the options that the scheme suggests."""
        return self._usual_decoder().decode_llrs(llrs)

    def _usual_decoder(self) -> "Decoder":
        if not hasattr(self._per_thread, "decoder"):
            self._per_thread.decoder = self.decoder()
        return self._per_thread.decoder

    def decoder(self, **options: Any) -> "Decoder":
        """Makes a decoder with options. They override those that the scheme suggests.

        - `threads` (1) is how many cores share a call's frames, up to 256.
        - `iterations` (1) is the most rounds of all levels and then the outer code, up to 1000.
        - `schedule` instead gives the passes over the levels in each round: "4-1^9" is four in the
          first round, and one in each of nine more.
        - `turbo_iterations` (8) and `ldpc_iterations` (50) limit those codes' own iterations in
          each pass over their level.
        - `list_size` (32) is the most paths of a polar code's list.
        - With `early_stop` (True), a frame stops once its Reed-Solomon, BCH and LDPC words and its
          CRCs pass, and its other coded bits have LLRs of at least `stop_llr` (14) in size.
        - `max_log` (False) counts only the best path. The default is as good as exact MAP.
        - `scale` (1, or 0.75 with `max_log`) multiplies the extrinsic values.
        - `feedback` is what levels tell each other: "extrinsic" (the default), "a-posteriori", or
          "parallel", which decodes all levels at once on the last round's posteriors. The last two
          are worse, but reproduce the papers' results.
        - With `gmd` (False), Reed-Solomon codes also try erasing their least reliable symbols. A
          word that is found only by erasing n - k of them counts as failed. A convolutional code
          inside one is then decoded by BCJR.
        - `llrs` (False) reports each bit's LLR.
        - `mode_priors` (False) weighs the modes by these probabilities, or if True by the scheme's.

        In a single pass, levels pass on hard decisions, and convolutional codes are decoded by
        Viterbi. With more passes, an outer code or `llrs`, they exchange extrinsic values from
        BCJR. A Reed-Solomon word that decodes then counts as certain, and one that fails gives no
        extrinsic information. An LDPC decoder keeps its messages from round to round.

        An option that cannot act on this scheme is refused, but those for iterative decoding are
        accepted even with `iterations=1`. A trellis-coded scheme without an outer code takes only
        `threads`, `llrs` and `mode_priors`. Its LLRs are max-log, within the mode that was found,
        and those below 20 are good to about 0.2.
        """
        return Decoder(self, **options)


class _NamedScheme(Scheme):
    def __str__(self) -> str:
        return self.name


class Decoder:
    """Decodes a scheme with given options.

    `Scheme.decoder` makes it. It owns its scratch memory, so it is quickest when used again.
    """

    def __init__(self, scheme: Scheme, **options: Any) -> None:
        self._scheme = scheme
        self._options = options
        settings = _settings(scheme, options)
        refuse_idle(_idle(scheme, options), _subject(scheme))
        self.core = _core.Decoder(scheme.structure.core, settings)
        layers = [(name, layer.failures) for name, layer in scheme.structure.layers.items()]
        self._report = _core.Report(settings.llrs, settings.early_stop, layers)
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _decoder, (self._scheme, self._options)

    def decode(self, y: ArrayLike, noise_var: ArrayLike, gains: ArrayLike | None = None) -> Decoded:
        """Decodes y = gains * x + noise, of the shape (frames, symbols).

        `noise_var` is N0, the variance of the complex noise. It and `gains` broadcast against `y`.
        A symbol is erased where its gain is 0, its noise is infinite, or any of them is NaN.
        """
        with self._lock:
            if gains is None and (found := self.core.decode_if_plain(y, noise_var, self._report)):
                return _decoded(found)
        symbols = checks.rows("y", checks.numbers("y", y, np.complex64), self._scheme.symbols)
        weights, gains = checks.channel_state(noise_var, gains, symbols.shape)
        with self._lock:
            return _decoded(self.core.decode(symbols, weights, gains, self._report))

    def decode_llrs(self, llrs: ArrayLike) -> Decoded:
        """Decodes from ln(P(1) / P(0)) of the label bits, of the shape (frames, symbols, bits).

        That is what `Constellation.llrs` gives. No level can then tell the demapper what it has
        found, so this suits Gray labels, and loses much on partitioned ones. NaN is an erasure.

        A trellis code is searched on the labels' bits without vectors, which is many times slower
        than on symbols. A scheme with modes takes only symbols.
        """
        scheme, given = self._scheme, checks.numbers("llrs", llrs, np.float32)
        if scheme.structure.modes:
            raise ValueError(
                f"the modes of {scheme.name} share no labels, so it decodes only symbols"
            )
        shape = scheme.symbols, scheme.constellation.bits
        if given.shape[-2:] != shape or given.ndim > 3:
            raise ValueError(
                f"llrs must have the shape (frames, {shape[0]}, {shape[1]}), not {given.shape}"
            )
        planes = given.swapaxes(-1, -2).reshape(-1, shape[0] * shape[1])
        with self._lock:
            return _decoded(self.core.decode_llrs(planes, self._report))


def _decoded(fields: dict[str, Any]) -> Decoded:
    # The constructor of a frozen class would take nearly as long as decoding a short frame.
    decoded = object.__new__(Decoded)
    decoded.__dict__.update(fields)
    return decoded


def _decoder(scheme: Scheme, options: dict[str, Any]) -> Decoder:
    return Decoder(scheme, **acting_options(scheme, options))


def acting_options(scheme: Scheme, options: dict[str, Any]) -> dict[str, Any]:
    """Returns those of the options that a scheme's decoder takes, once all values are checked."""
    while idle := _idle(scheme, options):
        options = {name: value for name, value in options.items() if name not in idle}
    return options


def options_for_each(schemes: Sequence[Scheme], options: dict[str, Any]) -> list[dict[str, Any]]:
    """Gives each scheme the options that act on it, and refuses one that acts on none."""
    each = [acting_options(scheme, options) for scheme in schemes]
    if schemes:
        idle = [name for name in options if not any(name in own for own in each)]
        refuse_idle(idle, _subject(schemes[0]) if len(schemes) == 1 else "any of these schemes")
    return each


def _settings(scheme: Scheme, options: dict[str, Any]) -> _core.DecoderOptions:
    return core_options(scheme.structure.decoder_options, options, scheme.structure.modes)


def _idle(scheme: Scheme, options: dict[str, Any]) -> list[str]:
    core, settings = scheme.structure.core, _settings(scheme, options)
    acting = core.acting_options(settings)
    # A loop or a slider over the iterations must be able to pass through 1 with the same options.
    counted = options.get("iterations") or options.get("schedule")
    if counted and acting & _core.OPTION_BITS["iterations"]:
        settings.schedule = [1, 1]
        acting |= core.acting_options(settings)
    return idle_options(options, scheme.structure.decoder_options, acting)


def _subject(scheme: Scheme) -> str:
    return scheme.name + ", which is trellis-coded" * scheme.structure.core.trellis_coded
