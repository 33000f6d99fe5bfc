import math
from typing import Any

from mlcm import _blocks, _core, checks
from mlcm.constellations.constellation import Constellation


class demapper(_blocks.Demapper):
    """Turns equalised symbols into ln(P(1) / P(0)) for each bit of their labels.

    `constellation` is whatever `Constellation` takes, and the symbols have unit mean energy. An
    optional second input gives each symbol's weight |h|^2 / N0, and then `noise_var` is not used.
    A label's highest bit comes first, as GNU Radio's mappers take it; unless `msb_first`, level 0
    does. With `max_log` only the likeliest point of each kind counts.
    """

    def __init__(
        self,
        constellation: Any,
        noise_var: float = 0.1,
        *,
        max_log: bool = False,
        msb_first: bool = True,
    ) -> None:
        super().__init__(
            Constellation(constellation).core,
            checks.real("noise_var", noise_var, 0, math.inf),
            _core.Accuracy.MAX_LOG if checks.flag("max_log", max_log) else _core.Accuracy.MAP,
            checks.flag("msb_first", msb_first),
        )

    def set_constellation(self, constellation: Any) -> None:
        """Changes the constellation, between two symbols."""
        self._set_constellation(Constellation(constellation).core)
