"""What a sweep returns."""

from collections.abc import Iterable
from typing import Any

from mlcm import checks
from mlcm.figures import axes_or_new, literal

Point = dict[str, Any]

RATES = {"ber": "bit error rate", "fer": "frame error rate"}
LEVELS = {"ebn0_db": "Eb/N0", "esn0_db": "Es/N0"}


class Sweep(list[Point]):
    """A list with a dict for each point, so `pandas.DataFrame(sweep)` has a row for each.

    `first + second` joins two sweeps. A point has these keys:

    - `scheme`, `channel`, `ebn0_db` and `esn0_db` name it. The last is None where each mode has its
      own noise. Where schemes of one name are measured together, `scheme` also says what differs,
      as in "scmlc2 symbols=5040".
    - `frames`, `frame_errors`, `bits`, `bit_errors`, `fer` and `ber` are its counts and rates.
    - `undetected_frame_errors` counts the wrong frames that the decoder called `ok`.
    - `fer_interval` and `ber_interval` are 95% intervals. The first is Wilson's. The second comes
      from the variance of the wrong bits from frame to frame; with no errors it assumes that a
      failed frame would be half wrong.
    - `layers` has all those counts and rates for each layer, and `modes` has them for each mode: by
      level, and `within` and `between` modes.
    - `stopped_by` is "frame_errors", "max_frames", "max_seconds", or None if it was interrupted.
    - `mean_iterations` is the decoder's mean for a frame, and `seconds` is the time taken.
    """

    level: str = "ebn0_db"  # the key that was swept

    def __init__(self, points: Iterable[Point] = (), /) -> None:
        super().__init__(points)
        self.level = getattr(points, "level", self.level)

    def __add__(self, other: list[Point]) -> "Sweep":  # type: ignore[override]
        joined = Sweep(self)
        joined.extend(other)
        return joined

    def __repr__(self) -> str:
        rows = [["scheme", "channel", LEVELS[self.level], "frames", "wrong", "FER", "BER"]]
        rows += [
            [
                *(checks.plain_text(point[name]) for name in ("scheme", "channel")),
                f"{point[self.level]:g}",
                *(str(point[name]) for name in ("frames", "frame_errors")),
                *(f"{point[rate]:.2e}" for rate in ("fer", "ber")),
            ]
            for point in self
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

    def plot(self, ax: Any = None, rate: str = "ber") -> Any:
        """Draws each curve's "ber" or "fer" with its intervals, and returns the axes."""
        ax, rate = axes_or_new(ax), checks.choice("rate", rate, RATES)
        several = len({point["channel"] for point in self}) > 1
        for (scheme, channel, number), points in self._curves().items():
            label = f"{scheme}, {channel}" if several or channel != "awgn" else scheme
            label += f" #{number}" if number > 1 else ""
            draw_points(ax, points, self.level, rate, literal(label), {"marker": "o"})
        ax.set(xlabel=f"{LEVELS[self.level]} (dB)", ylabel=RATES[rate], yscale="log")
        ax.grid(True, which="major", alpha=0.4)
        ax.legend()
        return ax

    def _curves(self) -> dict[tuple[str, str, int], list[Point]]:
        """Joined sweeps may share their names, so a level that comes again is another curve's."""
        curves: dict[tuple[str, str, int], list[Point]] = {}
        numbers: dict[tuple[str, str], int] = {}
        for point in self:
            names = point["scheme"], point["channel"]
            earlier = curves.get((*names, numbers.setdefault(names, 1)), [])
            numbers[names] += any(each[self.level] == point[self.level] for each in earlier)
            curves.setdefault((*names, numbers[names]), []).append(point)
        return curves


def draw_points(
    axes: Any, points: list[Point], level: str, rate: str, label: str, style: dict[str, Any]
) -> None:
    """Draws one curve. A point without errors has no place on a logarithmic axis."""
    seen = sorted((point for point in points if point[rate]), key=lambda point: point[level])
    levels = [point[level] for point in seen]
    [line] = axes.plot(levels, [point[rate] for point in seen], markersize=4, label=label, **style)
    low, high = ([point[f"{rate}_interval"][end] for point in seen] for end in (0, 1))
    axes.vlines(levels, low, high, color=line.get_color(), linewidth=1)
