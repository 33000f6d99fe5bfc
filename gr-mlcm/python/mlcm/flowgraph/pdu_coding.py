"""These blocks code each PDU on its own. Both have the message port "pdus" on each side."""

from typing import Any

from mlcm import _blocks, checks
from mlcm.flowgraph.coding import DecoderSetters, checked_noise_var
from mlcm.schemes.loading import SchemeSource, load


class pdu_encoder(_blocks.PduEncoder):
    """Encodes PDUs of bytes to PDUs of symbols, in as many frames as each needs.

    Bytes go most significant bit first; unless `packed`, each holds one bit. Zeros fill the last
    frame. The metadata is kept, and gains "payload_length". No length and no CRC are sent.

    A message that cannot be used is logged and dropped, and `PMT_EOF` is passed on.
    """

    def __init__(self, scheme: SchemeSource, *, packed: bool = True) -> None:
        super().__init__(load(scheme).structure.core, checks.flag("packed", packed))

    def set_scheme(self, scheme: SchemeSource) -> None:
        """Changes the scheme from the next PDU on."""
        self._set_scheme(load(scheme).structure.core)


class pdu_decoder(DecoderSetters, _blocks.PduDecoder):
    """Decodes PDUs of equalised symbols to bytes, or if `soft` to the LLRs of their bits.

    A PDU's "weights", |h|^2 / N0 for each symbol, or else its "noise_var" take the place of
    `noise_var`. With none of them, the block estimates the noise of each frame.

    The result is cut to `length` bytes, or else to the PDU's "payload_length", and without either
    it keeps the padding. Give `length` where the metadata is lost on the way. `options` are as for
    `Scheme.decoder`.

    The metadata is kept, and gains three keys: "ok" says whether every frame is ok, "frames_failed"
    counts those that are not, and "iterations" is the most that a frame took. A message that cannot
    be used is logged and dropped, and `PMT_EOF` is passed on.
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
        super().__init__(
            self._first_decoder(scheme, soft, options),
            checked_noise_var(noise_var),
            0 if length is None else checks.integer("length", length, 1, 2**31),
            checks.flag("packed", packed),
            self._soft,
        )
