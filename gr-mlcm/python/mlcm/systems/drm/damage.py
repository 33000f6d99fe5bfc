"""Lists which of a receiver's multiplex frames are doubtful, and where some are missing."""

from typing import Any

from mlcm.systems.drm.modes import FRAME_SECONDS

DOUBTFUL, MISSING = "doubtful", "missing"

# The list ends here, so that a receiver may run for ever. The counts go on.
MOST_RUNS = 10_000


class DamageLog:
    """Keeps runs of doubtful or missing frames, with their places in the signal and the output."""

    def __init__(self) -> None:
        self._runs: list[dict[str, Any]] = []
        self._counts = {DOUBTFUL: 0, MISSING: 0}
        self._frames = self._msc_bytes = 0
        self._stream_bytes: list[int] = []
        self._due: float | None = None  # when the next frame should begin, in the signal's seconds
        self._interrupted = False

    def interrupt(self) -> None:
        """Notes that the next frame does not follow the last, whatever its time says."""
        self._interrupted = True

    def skip_to(self, seconds: float) -> None:
        """Notes that no frame has come up to this time. None is missing before the first."""
        if self._due is not None:
            missing = max(round((seconds - self._due) / FRAME_SECONDS), int(self._interrupted))
            if missing:
                self._add(MISSING, self._due, missing)
        self._due, self._interrupted = seconds, False

    def take(self, seconds: float, whole: bytes, streams: list[bytes], ok: bool) -> None:
        """Takes the next frame that is given out, which began at `seconds`."""
        self.skip_to(seconds)
        self._stream_bytes += [0] * (len(streams) - len(self._stream_bytes))
        if not ok:
            self._add(DOUBTFUL, seconds, 1)
        self._due = seconds + FRAME_SECONDS
        self._frames += 1
        self._msc_bytes += len(whole)
        for index, stream in enumerate(streams):
            self._stream_bytes[index] += len(stream)

    def stats(self) -> dict[str, Any]:
        counts = {f"msc_frames_{kind}": count for kind, count in self._counts.items()}
        return counts | {"damage": [dict(run) for run in self._runs]}

    def _end_of_doubt(self) -> int | None:
        """Returns the frame after the last run, if that run is of doubtful frames."""
        last = self._runs[-1] if self._runs else None
        return last["frame"] + last["frames"] if last and last["kind"] == DOUBTFUL else None

    def _add(self, kind: str, seconds: float, frames: int) -> None:
        self._counts[kind] += frames
        if kind == DOUBTFUL and self._frames == self._end_of_doubt():
            self._runs[-1]["frames"] += frames
        elif len(self._runs) < MOST_RUNS:
            self._runs.append(
                {
                    "kind": kind,
                    "frames": frames,
                    "seconds": round(max(seconds, 0.0), 1),
                    "frame": self._frames,
                    "msc_offset": self._msc_bytes,
                    "stream_offsets": list(self._stream_bytes),
                }
            )
