"""These are encoder and decoder definitions for gr-fec's extended, tagged and async blocks."""

import math
from collections.abc import Sequence
from typing import Any

from gnuradio import fec
from mlcm import _blocks, _core, checks
from mlcm.codes import own_code
from mlcm.codes.chains import CodeObject
from mlcm.codes.convolutional import Convolutional
from mlcm.codes.ldpc.code import LDPC
from mlcm.codes.options import CODE_DEFAULTS, MAX_ITERATIONS, code_options
from mlcm.codes.turbo import Turbo
from mlcm.codes.word_code import WordCode

MAX_FRAME_BITS = 2**22
CC_MODES = (fec.CC_STREAMING, fec.CC_TERMINATED, fec.CC_TRUNCATED, fec.CC_TAILBITING)


class fec_encoder(_blocks.WordEncoder):
    """Makes a `Turbo`, `LDPC`, `Polar`, `BCH`, `ReedSolomon` or `Convolutional` code a definition
    for gr-fec's encoder blocks. It takes and gives bits, one in each byte.

    A frame of a stream has `frame_bits`, by default one word. A convolutional code without
    `info_bits` needs them, and they are then its word. A packet may have any number of whole words.
    """

    def __init__(self, code: CodeObject, frame_bits: int | None = None) -> None:
        super().__init__(*_words(code, frame_bits))


class fec_decoder(_blocks.WordDecoder):
    """Makes a code a definition for gr-fec's decoder blocks, with frames as for `fec_encoder`.

    It takes floats that are positive for a 1, and estimates the scale of each word: they may be
    symbols of any amplitude, or LLRs. With a `noise_var` they are the real parts of BPSK symbols of
    +1 and -1 in complex noise of that variance, N0; so 4 takes them for LLRs as they are.
    `iterations` are the most of a turbo or an LDPC code. `list_size`, `max_log` and `gmd` are
    as for `Scheme.decoder`. An option that cannot act on the code is refused.
    """

    def __init__(
        self,
        code: CodeObject,
        frame_bits: int | None = None,
        *,
        noise_var: float | None = None,
        iterations: int | None = None,
        list_size: int | None = None,
        max_log: bool = False,
        gmd: bool = False,
    ) -> None:
        word, words = _words(code, frame_bits)
        options: dict[str, Any] = {"max_log": max_log, "gmd": gmd}
        if list_size is not None:
            options["list_size"] = list_size
        super().__init__(word, words, _core_options(code, word, options, iterations))
        self._code, self._word, self._options = code, word, options
        self.set_noise_var(noise_var)

    def set_noise_var(self, noise_var: float | None) -> None:
        """Changes N0 from the next frame on. None has the scale estimated."""
        self._set_scale(
            None if noise_var is None else 4 / checks.real("noise_var", noise_var, 1e-12, math.inf)
        )

    def set_iterations(self, iterations: int | None) -> None:
        """Changes the most iterations from the next frame on. None means the code's default."""
        self._set_options(_core_options(self._code, self._word, self._options, iterations))


class cc_encoder(_blocks.CcEncoder):
    """Takes the arguments of `fec.cc_encoder.make`, and sends the same bits.

    `k` is the constraint length, 2 to 9, and `rate` the number of `polys`, up to 8. These are
    gr-fec's numbers: the lowest bit is on the newest input, and a negative one inverts its output.
    """

    def __init__(
        self,
        frame_size: int,
        k: int,
        rate: int,
        polys: Sequence[int],
        start_state: int = 0,
        mode: Any = fec.CC_STREAMING,
        padded: bool = False,
    ) -> None:
        frame_size = checks.integer("frame_size", frame_size, 1, MAX_FRAME_BITS)
        super().__init__(_cc_format(k, rate, polys, start_state, mode, padded), frame_size)


class cc_decoder(_blocks.CcDecoder):
    """Takes the arguments of `fec.cc_decoder.make`, and decodes any code of `cc_encoder`.

    It takes floats that are positive for a 1, of any scale. With `soft_bytes` it takes bytes as
    gr-fec's decoder does, which the extended decoders need for a puncture pattern or an
    annihilator. A terminated frame ends in the state in which it starts, so `end_state` must be
    that or -1.
    """

    def __init__(
        self,
        frame_size: int,
        k: int,
        rate: int,
        polys: Sequence[int],
        start_state: int = 0,
        end_state: int = -1,
        mode: Any = fec.CC_STREAMING,
        padded: bool = False,
        *,
        soft_bytes: bool = False,
    ) -> None:
        frame_size = checks.integer("frame_size", frame_size, 1, MAX_FRAME_BITS)
        cc_format = _cc_format(k, rate, polys, start_state, mode, padded)
        if mode == fec.CC_TERMINATED and end_state not in (-1, start_state):
            raise ValueError(
                f"a terminated frame ends where it starts, so end_state must be {start_state} "
                f"or -1, not {checks.shown(end_state)}"
            )
        super().__init__(cc_format, frame_size, checks.flag("soft_bytes", soft_bytes))


def _words(code: CodeObject, frame_bits: int | None) -> tuple[_core.Code, int]:
    """Returns the code of one word, and the words of a frame."""
    if frame_bits is not None:
        frame_bits = checks.integer("frame_bits", frame_bits, 1, MAX_FRAME_BITS)
    if isinstance(code, WordCode):
        word = code.core
    elif isinstance(code, own_code.Code):
        word = own_code.Words(code, 1).core()
    elif not isinstance(code, Convolutional):
        raise ValueError(
            "code must be an mlcm.Turbo, LDPC, Polar, BCH, ReedSolomon, Convolutional or Code, "
            f"not {checks.shown(code)}"
        )
    elif length := code.info_bits or frame_bits:
        word = code.sized(length).core
    else:
        raise ValueError("a convolutional code has no length of its own. Give frame_bits.")
    words, spare = divmod(frame_bits or word.info_bits, word.info_bits)
    if spare:
        raise ValueError(
            f"frame_bits must be a multiple of the {word.info_bits} bits in a word of {code}, "
            f"not {frame_bits}"
        )
    return word, words


def _core_options(
    code: CodeObject, word: _core.Code, options: dict[str, Any], iterations: int | None
) -> _core.DecoderOptions:
    core = code_options(CODE_DEFAULTS | options)
    needs = {"max_log": "a turbo", "gmd": "a Reed-Solomon", "list_size": "a polar"}
    for name, needed in needs.items():
        if options.get(name) and not word.acting_options & _core.OPTION_BITS[name]:
            raise ValueError(f"{name} cannot act on {code}: it needs {needed} code. Leave it out.")
    if iterations is not None:
        most = checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
        if not isinstance(code, Turbo | LDPC):
            raise ValueError(
                f"iterations cannot act on {code}: they need a turbo or an LDPC code. "
                "Leave them out."
            )
        core.turbo_iterations = core.ldpc_iterations = most
    return core


def _cc_format(
    k: int, rate: int, polys: Sequence[int], start_state: int, mode: Any, padded: bool
) -> _blocks.CcFormat:
    k = checks.integer("k", k, 2, 9)
    rate = checks.integer("rate, the code bits for each information bit,", rate, 2, 8)
    if isinstance(polys, str) or not hasattr(polys, "__len__") or len(polys) != rate:
        raise ValueError(f"polys must be a list of {rate} numbers, not {checks.shown(polys)}")
    signed = [checks.integer(f"polys, with k = {k},", poly, 1 - 2**k, 2**k - 1) for poly in polys]
    if not any(poly % 2 for poly in signed):
        raise ValueError(f"one of the polys must be odd, to tap the newest input, unlike {signed}")
    if mode not in CC_MODES:
        raise ValueError(
            "mode must be fec.CC_STREAMING, CC_TERMINATED, CC_TRUNCATED or CC_TAILBITING, not "
            f"{checks.shown(mode)}"
        )
    return _blocks.CcFormat(
        _core.Trellis([int(f"{abs(poly):0{k}b}"[::-1], 2) for poly in signed], 0),
        sum((poly < 0) << output for output, poly in enumerate(signed)),
        checks.integer(f"start_state, with k = {k},", start_state, 0, 2 ** (k - 1) - 1),
        CC_MODES[CC_MODES.index(mode)],
        checks.flag("padded", padded),
    )
