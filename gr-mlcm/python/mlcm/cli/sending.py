"""Runs any transmitter into its output, and reports what was sent and what was spoilt."""

import argparse
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mlcm.audio.opus import SAMPLE_RATE
from mlcm.checks import counted
from mlcm.cli.command import Incomplete, say
from mlcm.cli.endpoints import Output
from mlcm.cli.monitor import monitored
from mlcm.cli.running import run
from mlcm.files.outputs import write_json

Stats = dict[str, Any]

_RADIO_FAULTS = {
    "underflows": "underflow",
    "sequence_errors": "sequence error",
    "time_errors": "time error",
}


@dataclass(frozen=True)
class Sending:
    options: argparse.Namespace
    flowgraph: Any  # which ends in the opened output
    output: Output
    counts: Callable[[], Stats]  # of the transmitter
    on_tick: Callable[[], None] = lambda: None

    def run(
        self,
        wind_down: Callable[[], None],
        seconds: float | None,
        endless: bool,
        describe: Callable[[Stats], str],
    ) -> Stats:
        """Takes about `seconds`. Ctrl-C calls `wind_down`, and is no fault if it is `endless`."""
        output, options, whole = self.output, self.options, False

        def tick() -> None:
            self.on_tick()
            now = self.counts() | output.stats()
            monitor.show(now, f"{now['seconds']:.1f} s sent")

        try:
            with monitored(options.status, output.live, seconds, with_bar=True) as monitor:
                whole = not run(self.flowgraph, tick, wind_down)
        finally:
            output.close(whole or endless)

        stats = self.counts() | output.stats()
        if options.stats:
            write_json(options.stats, stats)
        if error := stats.get("radio_error"):
            if not stats["seconds"]:
                raise OSError(error)
            raise (OSError if stats["stalled"] else Incomplete)(
                f"{error}, after {stats['seconds']:.1f} s"
            )
        if not whole and not endless:
            raise Incomplete(f"interrupted; {output.name} has the first {stats['seconds']:.1f} s")
        self._report(stats, describe(stats))
        return stats

    def _report(self, stats: Stats, content: str) -> None:
        verb = "Sent to" if self.output.live else "Wrote"
        summary = f"{verb} {self.output.name}: {stats['seconds']:.1f} s of {content}"
        faults = ", ".join(
            counted(stats[key], noun)
            for key, noun in (_RADIO_FAULTS | {"samples_clipped": "clipped sample"}).items()
            if stats.get(key)
        )
        radio_faults = sum(stats.get(key, 0) for key in _RADIO_FAULTS)
        spoilt = stats["samples_clipped"] or radio_faults > stats.get("faults_in_warm_up", 0)
        if faults and not spoilt:
            summary += f"; {faults} in the idle first second did no harm"
        if gaps := stats.get("audio_gaps"):
            summary += f"; the audio paused {counted(gaps, 'time')}"
        say(json.dumps(stats) if self.options.json else summary)
        if spoilt:
            raise Incomplete(f"the signal was spoilt: {faults}")
        if dropped := stats.get("audio_samples_dropped"):
            raise Incomplete(f"{dropped / SAMPLE_RATE:.1f} s of audio were skipped to catch up")
