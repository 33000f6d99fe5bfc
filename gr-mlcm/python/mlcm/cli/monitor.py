"""Shows a command's state as it runs: on a terminal, in a log, and as JSON lines."""

import contextlib
import datetime
import math
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from mlcm.cli.command import LOG_SECONDS, log, progress
from mlcm.files.json_lines import JsonLines
from mlcm.link.view import LinkView

STATUS_SECONDS = 1

# A rise in any of these counts is a loss. Losses that go on are logged no more often than this.
LOSSES = "frames_lost", "overflows", "underflows", "samples_clipped", "frames_refused"
LOSS_SECONDS = 10


@contextlib.contextmanager
def monitored(
    status: Path | None,
    live: bool,
    total: float | None = None,
    with_bar: bool = False,
    log_seconds: float = LOG_SECONDS,
) -> Iterator["Monitor"]:
    """Gives the monitor of a run that takes `total` seconds, if that is known.

    Only a `live` run logs its news, since a recording is read too fast for that to help.
    """
    with contextlib.ExitStack() as stack:
        logs = live and not sys.stderr.isatty()
        show = None if logs else stack.enter_context(progress(total, with_bar))
        lines = stack.enter_context(contextlib.closing(JsonLines(status))) if status else None
        monitor = Monitor(show, lines, log_seconds)
        try:
            yield monitor
        finally:
            monitor.write_status("end")


class Monitor:
    """Takes a run's counts several times a second, and passes on what is news or is due."""

    def __init__(
        self, show: Callable[..., None] | None, lines: JsonLines | None, log_seconds: float
    ) -> None:
        self._show, self._lines, self._log_seconds = show, lines, log_seconds
        self._view = LinkView()
        self._stats: dict[str, Any] = {}
        self._losses = 0
        self._loss_due = self._status_due = self._log_due = -math.inf

    def show_reception(self, stats: dict[str, Any], part: tuple[float, str] | None = None) -> None:
        """Shows a receiver's counts, of which `LinkView` makes the state and the line."""
        reading = self._view.read(stats, time.monotonic())
        self.show(stats | {"state": reading.state}, reading.line(), part)

    def show(self, stats: dict[str, Any], line: str, part: tuple[float, str] | None = None) -> None:
        """Takes the counts, with "seconds", and the same in words. `part` is as for `progress`.

        A change of the keys "state" or "text" is news, and so is a loss.
        """
        now, before, self._stats = time.monotonic(), self._stats, stats
        events = {}
        if stats.get("state") != before.get("state"):
            events["state"] = line
        if stats.get("text") and stats["text"] != before.get("text"):
            events["text"] = f"text: {stats['text']}"
        losses = sum(stats.get(key) or 0 for key in LOSSES)
        if losses > self._losses and now >= self._loss_due:
            self._losses, self._loss_due = losses, now + LOSS_SECONDS
            faults = (f"{key} {stats[key]}" for key in LOSSES[1:] if stats.get(key))
            events["loss"] = ", ".join([line, *faults])

        for event in events or ["status"] * (now >= self._status_due):
            self._status_due = now + STATUS_SECONDS
            self.write_status(event)
        if self._show:
            self._show(stats["seconds"], line, part)
            return
        for news in dict.fromkeys(events.values()) or [line] * (now >= self._log_due):
            self._log_due = now + self._log_seconds
            log(news)

    def write_status(self, event: str) -> None:
        if self._lines:
            now = datetime.datetime.now().astimezone().isoformat(timespec="milliseconds")
            self._lines.write({"time": now, "event": event} | self._stats)
