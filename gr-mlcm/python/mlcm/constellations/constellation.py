from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core, checks
from mlcm.constellations import relabelling
from mlcm.constellations.labellings import NAMED
from mlcm.figures import axes_or_new

LABELLINGS = {"partitioned": relabelling.partitioned, "gray": relabelling.gray}
MOST_RELABELLED, MOST_LABELS_DRAWN = 256, 64


class Constellation:
    """Holds points by label, scaled to unit mean energy. Bit i of a label is level i.

    `points` is a name such as "qam16-gray", 2 to 4096 complex numbers, or one of GNU Radio's
    `digital.constellation` objects. `probabilities` has one for each point, and weighs the energy,
    the LLRs and the capacities. Without it all points are equally likely.

    >>> Constellation("bpsk").llrs([0.5], noise_var=1.0)
    array([[2.]], dtype=float32)
    """

    def __init__(self, points: Any, probabilities: ArrayLike | None = None) -> None:
        values = unscaled_points(points)
        scaled = isinstance(points, Constellation) and probabilities is None
        shares = points.probabilities if scaled else _shares(probabilities, values.size)
        with np.errstate(over="ignore", invalid="ignore"):
            energy = np.average(np.abs(values.ravel()) ** 2, weights=shares) if values.size else 0
        if values.ndim != 1 or not 0 < energy < np.inf:
            raise ValueError("points must be a list of finite numbers, not all 0")
        self._points = (values / (1 if scaled else np.sqrt(energy))).astype(np.complex64)
        self._points.flags.writeable = False
        self._probabilities = shares
        self.core = _core.Constellation(self._points, np.zeros(0) if shares is None else shares)

    def __reduce__(self) -> tuple[Any, ...]:
        return Constellation, (self._points, self._probabilities)

    def __repr__(self) -> str:
        shaped = "" if self._probabilities is None else ", shaped"
        peak_db = abs(20 * np.log10(abs(self._points).max()))
        return (
            f"<Constellation of {len(self._points)} points{shaped}: least distance "
            f"{self.least_distance:.3g}, peak {peak_db:.1f} dB above the mean>"
        )

    def plot(self, ax: Any = None) -> Any:
        """Draws the points, with their labels if they have room, and returns the axes.

        A label is in binary, with bit 0 last. A point's area goes with its probability.
        """
        ax, points = axes_or_new(ax), self._points
        shares = 1 if self._probabilities is None else self._probabilities * len(points)
        ax.scatter(points.real, points.imag, shares * min(3000 / len(points), 30))
        for label, point in enumerate(points.tolist() if len(points) <= MOST_LABELS_DRAWN else []):
            ax.annotate(
                f"{label:0{self.bits}b}",
                (point.real, point.imag),
                (0, 6),
                textcoords="offset points",
                ha="center",
                fontsize="small" if len(points) <= 32 else "xx-small",
            )
        reach = 1.2 * max(abs(points.real).max(), abs(points.imag).max())
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="I", ylabel="Q")
        return ax

    @property
    def points(self) -> NDArray[np.complex64]:
        """The complex points, indexed by label."""
        return self._points

    @property
    def probabilities(self) -> NDArray[np.float64] | None:
        """Holds those of the points, by label, or None if all are equally likely."""
        return self._probabilities

    @property
    def bits(self) -> int:
        """This is the number of bits in a label."""
        return len(self._points).bit_length() - 1

    @property
    def least_distance(self) -> float:
        """No two points are nearer to each other than this."""
        points = self._points
        return float(min(abs(points[:i] - points[i]).min() for i in range(1, len(points))))

    def relabelled(self, labels: str) -> "Constellation":
        """Returns the same points with "partitioned" or "gray" labels.

        These come from a search, which may improve in a later release. So store the points.
        """
        relabel = LABELLINGS[checks.choice("labels", labels, LABELLINGS)]
        if len(self._points) > MOST_RELABELLED:
            raise ValueError(
                f"labels can be found for up to {MOST_RELABELLED} points. Give your own."
            )
        points = np.asarray(relabel(self._points.astype(complex)))
        if self._probabilities is None:
            return Constellation(points)
        earlier_labels = np.abs(points[:, None] - self._points).argmin(axis=1)
        return Constellation(points, self._probabilities[earlier_labels])

    def llrs(
        self,
        y: ArrayLike,
        noise_var: ArrayLike,
        gains: ArrayLike | None = None,
        *,
        priors: ArrayLike | None = None,
        max_log: bool = False,
    ) -> NDArray[np.float32]:
        """Returns ln(P(1) / P(0)) of each label bit, along a new last axis, for y = gains * x +
        noise.

        `priors` has the shape of the result. Each bit's LLR uses the priors of the other bits
        and leaves out its own. With `max_log` only the likeliest point of each kind counts.
        Without it the result is within 0.02 of the exact formula.
        """
        symbols = checks.numbers("y", y, np.complex64)
        shape = (*symbols.shape, self.bits)
        weights, gains = checks.channel_state(noise_var, gains, symbols.shape)

        def as_row(values: NDArray[Any]) -> NDArray[Any]:
            return (values if values.size == 1 else np.broadcast_to(values, shape[:-1])).reshape(
                1, -1
            )

        if priors is not None:
            priors = checks.numbers("priors", priors, np.float32)
            if priors.shape != shape:
                raise ValueError(f"priors must have the shape {shape}, not {priors.shape}")
            priors = priors.reshape(-1, self.bits)
        gains = None if gains is None else as_row(gains)
        llrs = self.core.demap(as_row(symbols), as_row(weights), gains, priors, bool(max_log))
        return llrs.T.reshape(shape)


def _shares(probabilities: ArrayLike | None, count: int) -> NDArray[np.float64] | None:
    if probabilities is None:
        return None
    shares = np.array(checks.probabilities("probabilities", probabilities, count, "point"))
    shares.flags.writeable = False
    return shares


def unscaled_points(points: Any) -> NDArray[np.complex128]:
    if isinstance(points, str):
        points = NAMED[checks.choice("constellation", points, NAMED)]
    elif isinstance(points, Constellation):
        points = points.points
    elif callable(getattr(points, "points", None)):
        points = _gnuradio_points(points)
    return checks.numbers("points", points, np.complex128)


def _gnuradio_points(constellation: Any) -> NDArray[Any]:
    if constellation.dimensionality() != 1:
        raise ValueError("a GNU Radio constellation must have one point for each label")
    points = np.array(constellation.points())
    return points[constellation.pre_diff_code()] if constellation.apply_pre_diff_code() else points
