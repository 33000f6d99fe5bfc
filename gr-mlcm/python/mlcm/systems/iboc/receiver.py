from typing import Any

from mlcm.flowgraph.receiver import Receiving
from mlcm.link.receiver import LinkReceiver
from mlcm.schemes.loading import SchemeSource


class iboc_receiver(Receiving):
    """Receives audio or bytes from the hybrid IBOC-AM signal, at IBOC_SAMPLE_RATE.

    Connect any of the outputs: 0 and 1, left and right at 48 kHz; 2, data bytes; 3, the analog
    programme at 48 kHz; 4, the equalised cells. The arguments and the message ports are those of
    `receiver`. `live` is for listening: the audio comes some four frames sooner, but may go on
    for a moment after the transmission's end.
    """

    def __init__(
        self,
        scheme: SchemeSource | None = None,
        *,
        pattern_seed: int | None = None,
        from_start: bool = True,
        live: bool = False,
        **options: Any,
    ) -> None:
        link = LinkReceiver(
            "iboc",
            scheme,
            audio=True,
            live=live,
            pattern_seed=pattern_seed,
            from_start=from_start,
            **options,
        )
        streams = ["left", "right", "data", "analog", "cells"]
        super().__init__("mlcm_iboc_receiver", link, streams, options.get("threads"))
