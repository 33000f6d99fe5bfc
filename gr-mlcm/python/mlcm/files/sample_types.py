"""Converts samples from and to the types in which they are stored, by SigMF's names."""

import re
from dataclasses import dataclass

import numpy as np

from mlcm import checks
from mlcm.modem.resampling import Samples

COMMON = {"cf32": "cf32_le", "cs16": "ci16_le", "cs8": "ci8", "cu8": "cu8"}
AUDIO_TYPE = "ri16_le"
_NAME = re.compile(r"([cr])(f32|f64|[iu]8|[iu]16|i24|[iu]32)(_le|_be)?")


@dataclass(frozen=True)
class SampleType:
    name: str
    kind: str  # f, i or u
    part_bytes: int
    order: str
    real: bool  # a sample has one part, and not I and Q

    @classmethod
    def named(cls, name: object) -> "SampleType":
        text = str(name).lower()
        if not (match := _NAME.fullmatch(COMMON.get(text, text))):
            raise ValueError(
                f"samples of the type {checks.shown(name)} are not known. The types are "
                f"{', '.join(COMMON)} and SigMF's, such as ci16_be, or rf32_le for a real signal."
            )
        size, order = int(match[2][1:]) // 8, match[3] or "_le"
        full = match[1] + match[2] + order * (size > 1)
        return cls(full, match[2][0], size, "<" if order == "_le" else ">", match[1] == "r")

    @property
    def short_name(self) -> str:
        return self.name.removesuffix("_le")

    @property
    def bytes(self) -> int:
        return self.part_bytes * (1 if self.real else 2)

    @property
    def _full_scale(self) -> float:
        return 1.0 if self.kind == "f" else 2.0 ** (8 * self.part_bytes - 1)

    @property
    def _middle(self) -> float:
        return self._full_scale - 0.5 if self.kind == "u" else 0.0

    def decode(self, stored: memoryview) -> Samples:
        if self.part_bytes == 3:  # WAV has these
            weights = [1, 2**8, 2**16][:: 1 if self.order == "<" else -1]
            parts = (np.frombuffer(stored, np.uint8).reshape(-1, 3) @ weights ^ 2**23) - 2**23
        else:
            parts = np.frombuffer(stored, f"{self.order}{self.kind}{self.part_bytes}")
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = parts.astype(np.float32)
        if self.kind != "f":
            scaled -= self._middle
            scaled /= self._full_scale
        return scaled.astype(np.complex64) if self.real else scaled.view(np.complex64)

    def encode(self, samples: Samples) -> tuple[np.ndarray, int]:
        """Returns the parts as they are stored, and how many samples were beyond full scale.

        A real type keeps the real part.
        """
        samples = np.ascontiguousarray(samples, np.complex64)
        parts = samples.real.copy() if self.real else samples.view(np.float32)
        stored = np.dtype(f"{self.order}{self.kind}{self.part_bytes}")
        if self.kind == "f":
            return parts.astype(stored, copy=False), 0
        levels = np.rint(parts.astype(float) * self._full_scale + self._middle)
        limited = levels.clip(np.iinfo(stored).min, np.iinfo(stored).max)
        clipped = (limited != levels).view(np.uint8 if self.real else np.uint16)  # a flag a part
        return limited.astype(stored), int(np.count_nonzero(clipped))
