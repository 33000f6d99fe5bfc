"""Encoders and decoders. Wherever a block takes a scheme, it takes what `mlcm.load` does."""

from typing import Any

from mlcm import _blocks
from mlcm.decoder_options import merged
from mlcm.scheme import Scheme
from mlcm.scheme_files import SchemeSource, load


class multilevel_encoder(_blocks.Encoder):
    """Bits, one in each byte, to symbols. A last frame that is not full is padded with zeros."""

    def __init__(self, scheme: SchemeSource) -> None:
        super().__init__(load(scheme)._core)

    def set_scheme(self, scheme: SchemeSource) -> None:
        """Takes effect at the next frame boundary."""
        self._set_scheme(load(scheme)._core)


class multistage_decoder(_blocks.Decoder):
    """Equalised symbols to bits, one in each byte. `options` are those of `Scheme.decoder`.

    An optional second input gives each symbol's weight |h|^2 / N0, and then `noise_var` is not
    used. Two optional outputs have an item for each frame: a byte that is 1 if no code reported a
    failure, and a short with the iterations used.
    """

    def __init__(self, scheme: SchemeSource, noise_var: float = 0.1, **options: Any) -> None:
        loaded = load(scheme)
        super().__init__([loaded.decoder(**options)._core], noise_var)
        self._scheme, self._options = loaded, options

    def set_scheme(self, scheme: SchemeSource) -> None:
        """Takes effect at the next frame boundary."""
        self._use(load(scheme), self._options)

    def set_options(self, **options: Any) -> None:
        """Changes these options and keeps the others, from the next frame boundary. None resets."""
        self._use(self._scheme, merged(self._options, options))

    def _use(self, scheme: Scheme, options: dict[str, Any]) -> None:
        self._set_decoder(scheme.decoder(**options)._core)
        self._scheme, self._options = scheme, options
