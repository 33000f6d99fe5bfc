"""Opens a sound card at 48 kHz through gr-audio. This has met ALSA, but no sound card."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from gnuradio import gr
from mlcm.audio.drift import Audio
from mlcm.audio.opus import SAMPLE_RATE

# A card's buffer is always full, so it is all delay. These count gr-audio's periods of 10 ms.
STOCK_PERIODS, LIVE_PERIODS = 32, 8


def opened(make: Any, device: str, direction: str) -> Any:
    """Returns gr-audio's sink or source, as `make` is. `direction` is "output" or "input"."""
    try:
        return make(SAMPLE_RATE, _converting(device, direction), True)
    except RuntimeError as error:
        raise OSError(f"the sound card {device or 'default'!r} cannot be opened: {error}") from None


def _converting(device: str, direction: str) -> str:
    """Returns the device behind ALSA's converter of rates and channels, if ALSA is in use.

    gr-audio would run at whichever rate is the card's nearest, and does not say which that is.
    """
    settings = gr.prefs()
    module = settings.get_string("audio", "audio_module", "auto")
    if module != "alsa" and (module, sys.platform) != ("auto", "linux"):
        return device
    name = device or settings.get_string("audio_alsa", f"default_{direction}_device", "default")
    return name if name.startswith("plug") or "'" in name else f"plug:'{name}'"


@contextlib.contextmanager
def short_buffer() -> Iterator[None]:
    """Shortens the buffer of a card that is opened meanwhile, unless the user has chosen one."""
    settings = gr.prefs()
    periods = settings.get_long("audio_alsa", "nperiods", STOCK_PERIODS)
    if periods == STOCK_PERIODS:
        settings.set_long("audio_alsa", "nperiods", LIVE_PERIODS)
    try:
        yield
    finally:
        settings.set_long("audio_alsa", "nperiods", periods)


def silence_at_the_end() -> Audio:
    """Returns enough to push the audio through the card's buffer, which closing it empties."""
    settings = gr.prefs()
    periods = settings.get_long("audio_alsa", "nperiods", STOCK_PERIODS)
    buffered = periods * settings.get_double("audio_alsa", "period_time", 0.01)
    return np.zeros((round((buffered + 0.3) * SAMPLE_RATE), 2), np.float32)
