"""Tells how long a shared channel has been clear."""

import math


class CarrierSense:
    """Counts the `quiet` in seconds of samples, so that a lag cannot pass for silence."""

    def __init__(self) -> None:
        self.quiet, self.is_busy = 0.0, False
        self.listened = 0.0  # since the last hold ended, whether the channel was clear or not
        self.held_until = -math.inf

    def hear(self, seconds: float, is_busy: bool, now: float) -> None:
        self.listened = 0 if now < self.held_until else self.listened + seconds
        self.is_busy = is_busy
        self.quiet = 0 if is_busy or now < self.held_until else self.quiet + seconds

    def hold(self, until: float) -> None:
        """Takes the channel to be busy until then, as while this station sends."""
        self.quiet, self.listened, self.held_until = 0, 0, max(until, self.held_until)

    def seconds_until(self, quiet: float, now: float, listened: float = 0) -> float:
        """Returns the least time until `quiet` and `listened` can both have reached these."""
        return max(self.held_until - now, 0) + max(quiet - self.quiet, listened - self.listened, 0)
