"""Encoders and decoders. Wherever a block takes a scheme, it takes what `mlcm.load` does."""

import math
from typing import Any

from mlcm import _blocks, arguments
from mlcm.decoder_options import merged
from mlcm.scheme import Scheme
from mlcm.scheme_files import SchemeSource, load


class _Encoder(_blocks.Encoder):
    def __init__(self, scheme: SchemeSource) -> None:
        super().__init__(load(scheme)._core)

    def set_scheme(self, scheme: SchemeSource) -> None:
        """Takes effect at the next frame boundary."""
        self._set_scheme(load(scheme)._core)


class multilevel_encoder(_Encoder):
    """Bits, one in each byte, to symbols. A last frame that is not full is padded with zeros."""


class trellis_encoder(_Encoder):
    """Bits, one in each byte, to symbols. A last frame that is not full is padded with zeros."""


class _Decoder(_blocks.Decoder):
    _facts: _blocks.Facts

    def __init__(self, scheme: SchemeSource, noise_var: float = 0.1, **options: Any) -> None:
        loaded = self._loaded(scheme)
        noise_var = arguments.real("noise_var", noise_var, 0, math.inf)
        super().__init__([loaded.decoder(**options)._core], noise_var, self._facts)
        self._scheme, self._options = loaded, options

    def set_scheme(self, scheme: SchemeSource) -> None:
        """Takes effect at the next frame boundary."""
        self._use(self._loaded(scheme), self._options)

    def set_options(self, **options: Any) -> None:
        """Changes these options and keeps the others, from the next frame boundary. None resets."""
        self._use(self._scheme, merged(self._options, options))

    def _use(self, scheme: Scheme, options: dict[str, Any]) -> None:
        self._set_decoder(scheme.decoder(**options)._core)
        self._scheme, self._options = scheme, options

    @classmethod
    def _loaded(cls, source: SchemeSource) -> Scheme:
        scheme = load(source)
        if cls._facts == _blocks.Facts.VITERBI and not scheme._core.trellis_coded:
            raise ValueError(f"{scheme.name} is a multilevel scheme; use the multistage decoder")
        return scheme


class multistage_decoder(_Decoder):
    """Equalised symbols to bits, one in each byte. `options` are those of `Scheme.decoder`.

    An optional second input gives each symbol's weight |h|^2 / N0, and then `noise_var` is not
    used. Two optional outputs have an item for each frame: a byte that is 1 if no code reported a
    failure, and a short with the iterations used.
    """

    _facts = _blocks.Facts.MULTISTAGE


class viterbi_decoder(_Decoder):
    """The same for a trellis-coded scheme.

    Three optional outputs have an item for each frame: the mode as a byte, and as floats the path's
    metric and its margin to the next mode. With only one mode, the mode and the margin are 0.
    """

    _facts = _blocks.Facts.VITERBI
