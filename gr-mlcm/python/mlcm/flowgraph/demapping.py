from typing import Any

from mlcm import _blocks, _core, checks
from mlcm.constellations.constellation import Constellation
from mlcm.flowgraph.coding import checked_noise_var


class demapper(_blocks.Demapper):
    """Turns equalised symbols into ln(P(1) / P(0)) for each bit of their labels.

    `constellation` is whatever `Constellation` takes, and the symbols have unit mean energy. An
    optional second input gives each symbol's weight |h|^2 / N0, and then `noise_var` is not used.
    With neither, the block estimates the noise from the last thousand symbols or so, and needs a
    few thousand to follow a jump in the SNR.

    A label's highest bit comes first, as GNU Radio's mappers take it; unless `msb_first`, level 0
    does. With `max_log` only the likeliest point of each kind counts.
    """

    def __init__(
        self,
        constellation: Any,
        noise_var: float | None = None,
        *,
        max_log: bool = False,
        msb_first: bool = True,
    ) -> None:
        super().__init__(
            Constellation(constellation).core,
            checked_noise_var(noise_var),
            _core.Accuracy.MAX_LOG if checks.flag("max_log", max_log) else _core.Accuracy.MAP,
            checks.flag("msb_first", msb_first),
        )

    def set_constellation(self, constellation: Any) -> None:
        """Changes the constellation, between two symbols."""
        self._set_constellation(Constellation(constellation).core)
