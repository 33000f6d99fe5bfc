"""All that a receiver has learnt and counted."""

import math
from collections import Counter
from typing import Any

from mlcm.systems.drm.demodulator import Demodulator
from mlcm.systems.drm.modes import OCCUPANCIES_KHZ
from mlcm.systems.drm.signalling import MAX_STREAMS, Fac, Sdc
from mlcm.systems.drm.streams import StreamChecker


class Station:
    def __init__(self) -> None:
        self.counts = Counter(fac_ok=0, fac_total=0, sdc_ok=0, sdc_total=0, msc_frames=0)
        self.nonsense: dict[str, str] = {}  # the latest, by channel
        self._signal: dict[str, Any] = dict.fromkeys(
            [
                "mode",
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

    def count(self, channel: str, ok: bool) -> None:
        self.counts[f"{channel}_ok"] += ok
        self.counts[f"{channel}_total"] += 1

    def measure(self, demodulator: Demodulator) -> None:
        """Notes the demodulator's measurements. It is called once for each FAC block."""
        self._last_snr_db = 10 * math.log10(max(demodulator.snr, 0.1))
        self._snr_db_sum += self._last_snr_db
        self._signal |= {
            "mode": demodulator.mode.name,
            "frequency_offset_hz": round(demodulator.offset_hz, 1),
            "clock_error_ppm": round(demodulator.clock_error * 1e6, 1),
            "snr_db": round(self._snr_db_sum / self.counts["fac_total"], 1),
        }

    def take_fac(self, fac: Fac) -> None:
        self._facs[fac.short_id] = fac
        self._signal |= {
            "bandwidth_khz": OCCUPANCIES_KHZ[fac.channel.occupancy],
            "msc_mapping": fac.channel.msc_mapping,
            "sdc_mapping": fac.channel.sdc_mapping,
            "interleaver_depth": fac.channel.interleaver_depth,
        }

    def take_sdc(self, sdc: Sdc) -> None:
        self._sdc.multiplex = sdc.multiplex or self._sdc.multiplex
        self._sdc.labels |= sdc.labels
        self._sdc.contents |= sdc.contents
        self._sdc.streams = sdc.streams | self._sdc.streams

    def take_streams(self, streams: list[bytes]) -> None:
        self.counts["msc_frames"] += 1
        for index, frame in enumerate(streams):
            self._checkers[index].take(frame, self._sdc.contents.get(index))

    def interrupt(self) -> None:
        for checker in self._checkers:
            checker.interrupt()

    def status(self, locked: bool) -> dict[str, Any]:
        """Returns how reception is going, by the keys of the other receivers. FAC blocks stand
        for frames. Unlike `stats`, another thread may call it.
        """
        signal, frames = self._signal, self.counts["fac_total"]
        return {
            "locked": locked,
            "scheme": signal["msc_mapping"] and "mode {mode} {msc_mapping}".format(**signal),
            "snr_db": self._last_snr_db,
            "frequency_offset_hz": signal["frequency_offset_hz"],
            "frames": frames,
            "frames_lost": max(frames - self.counts["fac_ok"], 0),
        }

    def stats(self) -> dict[str, Any]:
        """Returns what is known of the station. docs/drm.md lists the keys."""
        sdc, totals = self._sdc, Counter[str]()
        for checker in self._checkers:
            totals.update(checker.counts)
        services = [
            {
                "id": f"{self._facs[short_id].service_id:06X}" if short_id in self._facs else None,
                "label": sdc.labels.get(short_id),
                "stream": sdc.streams.get(short_id),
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
            **totals,
            "services": services,
            "streams": streams,
            "nonsense": self.nonsense,
        }
