"""These blocks encode and decode. Where one takes a scheme, it takes what `mlcm.load` does."""

import math
from collections.abc import Callable
from typing import Any

from mlcm import _blocks, _core, checks
from mlcm.schemes.decoder_options import merged
from mlcm.schemes.loading import SchemeSource, load
from mlcm.schemes.scheme import Scheme, acting_options


class _Encoder(_blocks.Encoder):
    def __init__(self, scheme: SchemeSource) -> None:
        super().__init__(load(scheme).structure.core, True)

    def set_scheme(self, scheme: SchemeSource) -> None:
        """Changes the scheme at the next frame boundary."""
        self._set_scheme(load(scheme).structure.core)


class multilevel_encoder(_Encoder):
    """Encodes bits, one in each byte, to symbols. It pads a last, short frame with zeros."""


class trellis_encoder(_Encoder):
    """Encodes bits, one in each byte, with a trellis-coded scheme. It pads the last frame."""


class multimode_encoder(_blocks.MultimodeEncoder):
    """Encodes bits to symbols. Each frame takes as many bits as its mode has.

    The mode is `mode` (by default the one with the fewest bits), the latest number on the message
    port "mode", or that of an optional second input with a byte for each frame. `timeout` frames
    after the last message it is `mode` again; 0 means never. Optional outputs have each frame's
    mode, and its bits padded as the decoder gives them. The message port "queue" says how many
    bits are waiting.
    """

    def __init__(self, scheme: SchemeSource, mode: int | None = None, timeout: int = 0) -> None:
        self._scheme = load(scheme)
        timeout = checks.integer("timeout", timeout, 0, 10**12)
        super().__init__(self._scheme.structure.core, self._checked(mode), timeout)

    def set_mode(self, mode: int | None) -> None:
        """Changes the mode from the next frame on. None means the one with the fewest bits."""
        self._set_mode(self._checked(mode))

    def _checked(self, mode: int | None) -> int:
        sizes = self._scheme.mode_bits
        return (
            sizes.index(min(sizes))
            if mode is None
            else checks.integer("mode", mode, 0, len(sizes) - 1)
        )


def checked_noise_var(noise_var: float | None) -> float | None:
    return None if noise_var is None else checks.real("noise_var", noise_var, 0, math.inf)


class DecoderSetters:
    """Holds a decoding block's scheme and options, and gives it a new decoder when they change."""

    _set_decoder: Callable[[_core.Decoder], None]

    def set_scheme(self, scheme: SchemeSource) -> None:
        """Changes the scheme from the next frame or PDU on.

        Options that do not apply to the new scheme are kept for a later one.
        """
        self._set_decoder(self._use(self._loaded(scheme), {}))

    def set_options(self, **options: Any) -> None:
        """Changes only these options, from the next frame or PDU on. None resets one."""
        self._set_decoder(self._use(self._scheme, options))

    def _first_decoder(
        self, scheme: SchemeSource, soft: bool, options: dict[str, Any]
    ) -> _core.Decoder:
        self._options: dict[str, Any] = {}
        self._soft = checks.flag("soft", soft)
        return self._use(self._loaded(scheme), options)

    def _loaded(self, source: SchemeSource) -> Scheme:
        return load(source)

    def _use(self, scheme: Scheme, given: dict[str, Any]) -> _core.Decoder:
        """Makes a decoder, which also finds LLRs if the block's output is soft.

        Earlier options may have been meant for another scheme, so they count only if they act.
        """
        kept = merged(self._options, given)
        options = kept | ({"llrs": True} if self._soft else {})
        used = acting_options(scheme, options) | given
        decoder = scheme.decoder(**{name: options[name] for name in options if name in used})
        self._scheme, self._options = scheme, kept
        return decoder.core


class multistage_decoder(DecoderSetters, _blocks.Decoder):
    """Decodes equalised symbols to bits, one in each byte. `options` are as for `Scheme.decoder`.

    An optional second input gives each symbol's weight |h|^2 / N0, and then `noise_var` is not
    used. With neither, the block estimates the noise of each frame. If an LDPC word then fails, it
    tries once more at half that N0, so such a frame takes twice as long.

    Two optional outputs have an item for each frame: a byte that is 1 if there is no reason to
    doubt it, and a short with the iterations used. If `soft`, the first output has floats, the
    ln(P(1) / P(0)) of each bit.
    """

    def __init__(
        self,
        scheme: SchemeSource,
        noise_var: float | None = None,
        *,
        soft: bool = False,
        **options: Any,
    ) -> None:
        decoder = self._first_decoder(scheme, soft, options)
        noise_var = checked_noise_var(noise_var)
        super().__init__(decoder, noise_var, _blocks.Facts.MULTISTAGE, True, self._soft)


class viterbi_decoder(DecoderSetters, _blocks.Decoder):
    """Decodes the equalised symbols of a trellis-coded scheme to bits, one in each byte.

    An optional second input gives each symbol's weight |h|^2 / N0, and then `noise_var` is not
    used. With neither, the block estimates the noise of each frame. `options` are as for
    `Scheme.decoder`.

    Three optional outputs have an item for each frame: the mode as a byte, and as floats the path's
    metric and its margin to the next mode. With only one mode, the mode and the margin are 0.

    Every frame gives `info_bits` bits, so that a wrong mode shifts nothing. Unless `padded`, it
    gives only those of its mode. If `soft`, the first output has floats, the ln(P(1) / P(0)) of
    each bit by max-log-MAP, which takes many times as long.
    """

    def __init__(
        self,
        scheme: SchemeSource,
        noise_var: float | None = None,
        *,
        padded: bool = True,
        soft: bool = False,
        **options: Any,
    ) -> None:
        decoder = self._first_decoder(scheme, soft, options)
        noise_var, padded = checked_noise_var(noise_var), checks.flag("padded", padded)
        super().__init__(decoder, noise_var, _blocks.Facts.VITERBI, padded, self._soft)

    def _loaded(self, source: SchemeSource) -> Scheme:
        scheme = load(source)
        if not scheme.structure.core.trellis_coded:
            raise ValueError(f"{scheme.name} is a multilevel scheme; use the multistage decoder")
        return scheme
