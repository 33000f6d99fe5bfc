"""These blocks code each PDU on its own. Both have the message port "pdus" on each side."""

from typing import Any

from mlcm import _blocks, checks
from mlcm.flowgraph.coding import checked_noise_var, core_decoder
from mlcm.schemes.decoder_options import merged
from mlcm.schemes.loading import SchemeSource, load
from mlcm.schemes.scheme import Scheme


class pdu_encoder(_blocks.PduEncoder):
    """Encodes PDUs of bytes to PDUs of symbols, in as many frames as each needs.

    Bytes go most significant bit first; unless `packed`, each holds one bit. Zeros fill the last
    frame. The metadata is kept, and gains "payload_length".
    """

    def __init__(self, scheme: SchemeSource, *, packed: bool = True) -> None:
        super().__init__(load(scheme).structure.core, checks.flag("packed", packed))

    def set_scheme(self, scheme: SchemeSource) -> None:
        """Changes the scheme from the next PDU on."""
        self._set_scheme(load(scheme).structure.core)


class pdu_decoder(_blocks.PduDecoder):
    """Decodes PDUs of equalised symbols to bytes, or if `soft` to the LLRs of their bits.

    A PDU's "weights", |h|^2 / N0 for each symbol, or else its "noise_var" take the place of
    `noise_var`. With none of them, the block estimates the noise of each frame.

    The result is cut to `length` bytes, or else to the PDU's "payload_length", and without either
    it keeps the padding. The metadata gains "ok", "frames_failed" and "iterations". `options` are
    as for `Scheme.decoder`.
    """

    def __init__(
        self,
        scheme: SchemeSource,
        noise_var: float | None = None,
        *,
        length: int | None = None,
        packed: bool = True,
        soft: bool = False,
        **options: Any,
    ) -> None:
        loaded, soft = load(scheme), checks.flag("soft", soft)
        super().__init__(
            core_decoder(loaded, {}, options, soft),
            checked_noise_var(noise_var),
            0 if length is None else checks.integer("length", length, 1, 2**31),
            checks.flag("packed", packed),
            soft,
        )
        self._scheme, self._options, self._soft = loaded, options, soft

    def set_scheme(self, scheme: SchemeSource) -> None:
        """Changes the scheme from the next PDU on."""
        self._use(load(scheme), {})

    def set_options(self, **options: Any) -> None:
        """Changes these options and keeps the others, from the next PDU on. None resets."""
        self._use(self._scheme, options)

    def _use(self, scheme: Scheme, options: dict[str, Any]) -> None:
        self._set_decoder(core_decoder(scheme, self._options, options, self._soft))
        self._scheme, self._options = scheme, merged(self._options, options)
