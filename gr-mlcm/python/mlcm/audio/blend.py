import math

import numpy as np
from numpy.typing import NDArray

from mlcm.audio import opus

# In packets of 20 ms. Opus's concealment dies away within two or three, so the analog programme
# steps in at once if it is the same one. Another programme waits for more than a frame's loss.
WAIT_FOR_SAME, WAIT_FOR_OTHER = 1, 5
FADE_TO_ANALOG, FADE_TO_DIGITAL = 2, 5

# The weight of the past, packet by packet, when the two programmes' levels are compared.
LEVEL_MEMORY = 0.998


class Blend:
    """Plays Opus packets, conceals a short loss, and fades to the analog host in a long one."""

    def __init__(self, start_analog: bool) -> None:
        self._decoder = opus.Decoder()
        self._lost_in_a_row = WAIT_FOR_OTHER if start_analog else 0
        self._analog_share = float(start_analog)
        self._products = np.zeros(3)

    def play(self, packets: list[bytes], analog: NDArray[np.float32]) -> NDArray[np.float32]:
        """Plays one frame's packets, all empty if it was lost, against the analog of that time."""
        digital = np.concatenate([self._decoder.decode(packet or None) for packet in packets])
        if packets[0]:
            mono = (digital[:, 0] + digital[:, 1]) / 2
            self._products *= LEVEL_MEMORY ** len(packets)
            self._products += [(mono * mono).sum(), (mono * analog).sum(), (analog * analog).sum()]

        gain, shares = self._analog_gain(), [self._analog_share]
        for packet in packets:
            self._lost_in_a_row = 0 if packet else self._lost_in_a_row + 1
            if packet:
                self._analog_share = max(self._analog_share - 1 / FADE_TO_DIGITAL, 0)
            elif self._lost_in_a_row > (WAIT_FOR_SAME if gain else WAIT_FOR_OTHER):
                self._analog_share = min(self._analog_share + 1 / FADE_TO_ANALOG, 1)
            shares.append(self._analog_share)
        if any(shares):
            times = np.arange(len(digital)) / opus.PACKET_SAMPLES
            share = np.interp(times, range(len(shares)), shares)[:, None]
            digital += share * ((gain or 1) * analog[:, None] - digital)
        return digital

    def _analog_gain(self) -> float | None:
        """Returns the gain that matches the analog programme to the digital, if they are alike."""
        digital, shared, analog = self._products
        alike = shared > 0.5 * math.sqrt(digital * analog) > 0
        return min(float(shared / analog), 4.0) if alike else None
