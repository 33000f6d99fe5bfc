"""All that a receiver has learnt and counted."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mlcm.systems.drm.damage import DamageLog
from mlcm.systems.drm.demodulator import Demodulator
from mlcm.systems.drm.modes import FRAMES_IN_SUPERFRAME, OCCUPANCIES_KHZ
from mlcm.systems.drm.signalling import MAX_STREAMS, Content, Fac, Sdc
from mlcm.systems.drm.streams import StreamChecker

# The report lists the latest different text messages, up to this limit.
MOST_TEXTS = 100


@dataclass(frozen=True)
class AudioFrame:
    """Holds 400 ms of an audio stream, and what is needed to read it."""

    data: bytes
    content: Content
    part_a_bytes: int


class Station:
    def __init__(self) -> None:
        self.counts = Counter(fac_ok=0, fac_total=0, sdc_ok=0, sdc_total=0, msc_frames=0)
        self.invalid_signalling: dict[str, str] = {}  # the latest, by channel
        self.damage = DamageLog()
        self._signal: dict[str, Any] = dict.fromkeys(
            [
                "mode",
                "mirrored",
                "bandwidth_khz",
                "msc_mapping",
                "sdc_mapping",
                "interleaver_depth",
                "frequency_offset_hz",
                "clock_error_ppm",
                "snr_db",
            ]
        )
        self._snr_db_sum = 0.0
        self._last_snr_db: float | None = None
        self._facs: dict[int, Fac] = {}
        self._sdc = Sdc()
        self._checkers = [StreamChecker() for _ in range(MAX_STREAMS)]
        self.show_text: Callable[[int, str], None] = lambda stream, text: None
        self.interruptions = 0
        self._texts: dict[tuple[int, str], None] = {}
        self._frame = 0  # of the superframe
        # These describe the frames that leave the interleaver, which lag the SDC.
        self._contents: dict[int, Content] = {}
        self._frames_to_change = 0
        self._flowing = False

    @property
    def at_end_of_superframe(self) -> bool:
        return self._frame == FRAMES_IN_SUPERFRAME - 1

    def count(self, channel: str, ok: bool) -> None:
        self.counts[f"{channel}_ok"] += ok
        self.counts[f"{channel}_total"] += 1
        if channel == "fac":
            self._frame = (self._frame + 1) % FRAMES_IN_SUPERFRAME

    def measure(self, demodulator: Demodulator) -> None:
        """Notes the demodulator's measurements. It is called once for each FAC block."""
        # Exact silence has NaN for its SNR, which fails the comparison too.
        self._last_snr_db = 10 * math.log10(demodulator.snr if demodulator.snr > 0.1 else 0.1)
        self._snr_db_sum += self._last_snr_db
        self._signal |= {
            "mode": demodulator.mode.name,
            "mirrored": demodulator.mirrored,
            "frequency_offset_hz": round(demodulator.offset_hz, 1),
            "clock_error_ppm": round(demodulator.clock_error * 1e6, 1),
            "snr_db": round(self._snr_db_sum / self.counts["fac_total"], 1),
        }

    def take_fac(self, fac: Fac) -> None:
        self._facs[fac.short_id] = fac
        self._frame = fac.frame
        self._signal |= {
            "bandwidth_khz": OCCUPANCIES_KHZ[fac.channel.occupancy],
            "msc_mapping": fac.channel.msc_mapping,
            "sdc_mapping": fac.channel.sdc_mapping,
            "interleaver_depth": fac.channel.interleaver_depth,
        }

    def take_sdc(self, sdc: Sdc) -> None:
        changed = any(self._sdc.contents.get(i, new) != new for i, new in sdc.contents.items())
        if changed and self._flowing:
            self._frames_to_change = (self._signal["interleaver_depth"] or 1) - 1
        self._sdc.multiplex = sdc.multiplex or self._sdc.multiplex
        self._sdc.labels |= sdc.labels
        self._sdc.contents |= sdc.contents
        self._sdc.streams = sdc.streams | self._sdc.streams | sdc.audio_streams
        self._sdc.audio_streams |= sdc.audio_streams

    def take_streams(self, streams: list[bytes]) -> None:
        self.counts["msc_frames"] += 1
        self._flowing = True
        if self._frames_to_change:
            self._frames_to_change -= 1
        else:
            self._contents = dict(self._sdc.contents)
        for index, frame in enumerate(streams):
            if text := self._checkers[index].take(frame, self._contents.get(index)):
                self._texts[index, text] = None
                if len(self._texts) > MOST_TEXTS:
                    del self._texts[next(iter(self._texts))]
                self.show_text(index, text)

    def interrupt(self) -> None:
        self.interruptions += 1
        self.damage.interrupt()
        self._frames_to_change, self._flowing = 0, False
        for checker in self._checkers:
            checker.interrupt()

    def audio_service(self, name: str | None, playing: int | None = None) -> int | None:
        """Returns the short ID of the audio service with this number (1 to 4), ID or label.

        Without a name it is `playing` for as long as that has audio, and otherwise the first.
        """
        multiplex = self._sdc.multiplex
        found = [
            short_id
            for short_id, stream in sorted(self._sdc.audio_streams.items())
            if multiplex and stream < len(multiplex.lengths) and self._sdc.contents[stream].audio
            if name is None or name.casefold() in self._names(short_id)
        ]
        return playing if playing in found else next(iter(found), None)

    def audio_stream(self, short_id: int | None) -> int | None:
        return None if short_id is None else self._sdc.audio_streams.get(short_id)

    def audio_frame(self, short_id: int, streams: list[bytes]) -> AudioFrame | None:
        """Picks a service's audio from the streams that were last taken."""
        stream, multiplex = self._sdc.audio_streams[short_id], self._sdc.multiplex
        content = self._contents.get(stream)
        if not (multiplex and content and content.audio and stream < len(streams)):
            return None
        return AudioFrame(streams[stream], content, multiplex.lengths[stream][0])

    def display(self, short_id: int | None) -> dict[str, str | None]:
        """Returns the label and the text that a radio would show for a service."""
        if short_id is None:
            return {"label": None, "text": None}
        message = self._checkers[self._sdc.audio_streams[short_id]].text.message
        return {"label": self._sdc.labels.get(short_id), "text": message or None}

    def _names(self, short_id: int) -> list[str]:
        fac, label = self._facs.get(short_id), self._sdc.labels.get(short_id)
        names = [str(short_id + 1), fac and f"{fac.service_id:06x}", label]
        return [name.casefold() for name in names if name]

    def status(self, locked: bool) -> dict[str, Any]:
        """Returns how reception is going, by the keys of the other receivers. FAC blocks stand
        for frames. Unlike `stats`, another thread may call it.
        """
        signal, frames = self._signal, self.counts["fac_total"]
        return {
            # The search ends a moment before the first frame is read, and a lock is logged once.
            "locked": locked and signal["mode"] is not None,
            "scheme": signal["msc_mapping"] and "mode {mode} {msc_mapping}".format(**signal),
            "snr_db": self._last_snr_db,
            "frequency_offset_hz": signal["frequency_offset_hz"],
            "frames": frames,
            "frames_lost": max(frames - self.counts["fac_ok"], 0),
        }

    def stats(self) -> dict[str, Any]:
        """Returns what is known of the station. `drm_receiver.stats` lists the keys."""
        sdc, totals = self._sdc, Counter[str]()
        for checker in self._checkers:
            totals.update(checker.counts)
        services = [
            {
                "id": f"{self._facs[short_id].service_id:06X}" if short_id in self._facs else None,
                "label": sdc.labels.get(short_id),
                "stream": sdc.streams.get(short_id),
                "number": short_id + 1,
            }
            for short_id in sorted({*self._facs, *sdc.labels})
        ]
        streams = [
            {
                "bytes": sum(lengths),
                "content": sdc.contents[index].kind if index in sdc.contents else None,
                **self._checkers[index].counts,
            }
            for index, lengths in enumerate(sdc.multiplex.lengths if sdc.multiplex else ())
        ]
        return {
            **self._signal,
            "protection": sdc.multiplex and sdc.multiplex.protection_b,
            "labels": [label for _, label in sorted(sdc.labels.items())],
            **self.counts,
            **self.damage.stats(),
            **totals,
            "services": services,
            "streams": streams,
            "texts": [{"stream": stream, "text": text} for stream, text in self._texts],
            "nonsense": self.invalid_signalling,
        }
