"""Ten Brink's extrinsic information transfer (EXIT) charts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import _core, checks
from mlcm.figures import axes_or_new, literal
from mlcm.schemes.loading import SchemeSource, load
from mlcm.schemes.scheme import Scheme
from mlcm.simulation.channel import Channel
from mlcm.simulation.own_channel import ChannelSource, channel_of

Llrs = NDArray[np.float32]

# These are the symbols that a curve is measured on, and its priors' standard deviations in nats.
SYMBOLS, MAX_SYMBOLS = 50_000, 2**18
DEVIATIONS = np.r_[0:3:0.3, 3:5:0.4, 5, 5.6, 6.5, 8, 11]

REFINEMENTS, LARGEST_JUMP = 6, 0.04

# The tunnel counts as open once the outer code hands back this mutual information.
CONVERGED, MOST_ITERATIONS = 0.95, 100
THRESHOLD_SPAN_DB, THRESHOLD_STEP_DB = (-5.0, 35.0), 0.02


@dataclass(frozen=True, eq=False)
class ExitChart:
    """Holds the mutual information of the bits between the inner part and the outer code.

    Each array has rows of two: what the outer code gives the inner part, and what that gives back.
    The `trajectory` is measured on a decoder, and has a row for each half of an iteration.
    `threshold_db` is the least Eb/N0 at which the tunnel between the curves is open, or None.
    """

    scheme: str
    ebn0_db: float
    inner: NDArray[np.float64]
    outer: NDArray[np.float64]
    trajectory: NDArray[np.float64]
    threshold_db: float | None

    def __repr__(self) -> str:
        opens = "never" if self.threshold_db is None else f"at {self.threshold_db:.2f} dB"
        return f"<ExitChart of {self.scheme} at {self.ebn0_db:g} dB; the tunnel opens {opens}>"

    def plot(self, ax: Any = None) -> Any:
        """Draws both curves and the trajectory, and returns the axes."""
        ax = axes_or_new(ax)
        ax.plot(*self.inner.T, label=f"inner part at {self.ebn0_db:g} dB")
        ax.plot(*self.outer.T, label="outer code")
        ax.plot(*self.trajectory.T, color="black", linewidth=0.8, label="decoder")
        opens = "" if self.threshold_db is None else f": threshold {self.threshold_db:.2f} dB"
        ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", title=literal(self.scheme) + opens)
        ax.set(xlabel="information from the outer code", ylabel="information to the outer code")
        ax.grid(True, alpha=0.4)
        ax.legend(loc="lower right")
        return ax


def exit_chart(
    scheme: SchemeSource, ebn0_db: float, channel: ChannelSource = "awgn", *, seed: int = 0
) -> ExitChart:
    """Measures the EXIT chart of a scheme with an outer code, or of one level as BICM-ID.

    The inner part is the demapper with the levels' codes, or with one level the demapper alone.

    Each curve is measured on 50,000 symbols with Gaussian priors, and the inner one after the
    levels have settled. The information is a time average, which holds only for true LLRs. The
    trajectory is the mean over the scheme's own frames, with one pass over the levels in each
    iteration. The threshold is the least Eb/N0, to 0.02 dB, at which the tunnel is open until the
    outer code gives back 0.95 bits.
    """
    loaded = load(scheme)
    ebn0_db = checks.real("ebn0_db", ebn0_db, -100, 200)
    bench = _Bench(loaded, channel_of(channel), checks.integer("seed", seed, 0, 2**64 - 1))
    outer = bench.outer_curve()

    low, high = THRESHOLD_SPAN_DB
    threshold = None
    while high - low > THRESHOLD_STEP_DB:
        middle = (low + high) / 2
        if _tunnel_is_open(bench.inner_curve(middle), outer):
            threshold = high = middle
        else:
            low = middle
    return ExitChart(
        loaded.name,
        ebn0_db,
        bench.inner_curve(ebn0_db),
        outer,
        bench.trajectory(ebn0_db),
        threshold and round(threshold, 2),
    )


def _tunnel_is_open(inner: NDArray[Any], outer: NDArray[Any]) -> bool:
    given = np.linspace(0, CONVERGED, 400)
    # No input is enough for more than the outer code ever gives back.
    needed = np.interp(given, np.maximum.accumulate(outer[:, 0]), outer[:, 1], right=np.inf)
    return bool((np.interp(given, *inner.T) > needed)[1:].all())


def _information(llrs: Llrs, bits: NDArray[np.uint8]) -> float:
    """Returns the mutual information of true LLRs with their bits, by a time average."""
    # This is ln(1 + e^x) of each LLR for the wrong bit, in the operations that numpy vectorises.
    wrong = llrs * (1 - 2 * bits.astype(np.float32))
    surprise = (np.maximum(wrong, 0) + np.log1p(np.exp(-np.abs(wrong)))).mean(dtype=float)
    return max(1 - surprise / np.log(2), 0.0)


class _Bench:
    """Holds frames of a scheme, and runs its two parts on them. All SNRs have the same noise."""

    def __init__(self, scheme: Scheme, channel: Channel, seed: int) -> None:
        self._scheme, self._seed = scheme, seed
        self._channel = channel.for_frames(scheme.symbols)
        self._outer, self._levels = _parts(scheme)
        frames, rng = max(SYMBOLS // scheme.symbols, 1), np.random.default_rng(seed)
        data = rng.integers(0, 2, (frames, scheme.info_bits), np.uint8)
        self._between, self._sent = self._outer.encode(data), scheme.encode(data)
        self._noise = rng.standard_normal(self._between.shape, np.float32)

    def outer_curve(self) -> NDArray[np.float64]:
        """A good code's curve is nearly a step, so more points go wherever it jumps."""
        decoder = _core.BitDecoder(self._outer, _core.DecoderOptions())
        found: dict[float, NDArray[np.float64]] = {}
        wanted = DEVIATIONS
        for _ in range(REFINEMENTS):
            for deviation in wanted:
                llrs = self._priors(deviation)
                [found[deviation]] = self._measured([(decoder.refine(llrs, None, True)[1], llrs)])
            known = np.array(sorted(found))
            curve = np.array([found[deviation] for deviation in known])
            wanted = ((known[1:] + known[:-1]) / 2)[np.diff(curve[:, 0]) > LARGEST_JUMP]
        return curve

    def inner_curve(self, ebn0_db: float) -> NDArray[np.float64]:
        """Gives the levels a few passes at each point, as they have in a decoder that lingers."""
        inner = _Inner(self._scheme, self._levels, self._received(ebn0_db))
        pairs: list[tuple[Llrs, Llrs]] = []
        for priors in map(self._priors, DEVIATIONS):
            for _ in range(1 if len(self._levels) == 1 else 2 if pairs else 4):
                found = inner.run(priors)
            pairs.append((priors, found))
        return self._measured(pairs)

    def trajectory(self, ebn0_db: float) -> NDArray[np.float64]:
        inner = _Inner(self._scheme, self._levels, self._received(ebn0_db))
        outer = _core.BitDecoder(self._outer, _core.DecoderOptions())
        priors, steps = self._priors(0), [(0.0, 0.0)]
        for _ in range(MOST_ITERATIONS):
            found = inner.run(priors)
            priors = outer.refine(found, None, True)[1]
            before, given = steps[-1][0], _information(found, self._between)
            steps += [(before, given), (_information(priors, self._between), given)]
            if steps[-1][0] < before + 1e-4:
                break
        return np.array(steps)

    def _priors(self, deviation: float) -> Llrs:
        """Returns consistent Gaussian LLRs of the bits between the two parts."""
        mean = np.float32(deviation**2 / 2)
        return (2 * mean * self._between - mean) + np.float32(deviation) * self._noise

    def _measured(self, pairs: list[tuple[Llrs, Llrs]]) -> NDArray[np.float64]:
        return np.array([[_information(llrs, self._between) for llrs in pair] for pair in pairs])

    def _received(self, ebn0_db: float) -> Any:
        snr = 10 ** (ebn0_db / 10) * self._scheme.info_bits / self._scheme.symbols
        rng = np.random.Generator(np.random.SFC64([self._seed, 1]))
        return self._channel.apply(self._sent.copy(), 1 / self._channel.mean_snr(snr), rng)


def _parts(scheme: Scheme) -> tuple[_core.Code, tuple[_core.Code, ...]]:
    """Returns the outer code, and the codes of the levels inside it."""
    outer, levels = scheme.structure.outer_code, scheme.structure.level_codes
    if scheme.symbols > MAX_SYMBOLS:
        raise ValueError(f"an EXIT chart takes frames of up to {MAX_SYMBOLS} symbols")
    if outer and levels:
        return outer, levels
    if len(levels) == 1:
        return levels[0], (_core.uncoded(levels[0].code_bits),)
    raise ValueError(
        f"{scheme.name} has no two parts that exchange LLRs. An EXIT chart needs levels under an "
        "outer code, or one level that spans the label, and no matcher."
    )


class _Inner:
    """Is one pass of the multistage decoder over its levels. It keeps what they tell each other."""

    def __init__(self, scheme: Scheme, levels: tuple[_core.Code, ...], received: Any) -> None:
        self._constellation, self._levels, self._received = scheme.constellation, levels, received
        self._decoders = [_core.BitDecoder(code, _core.DecoderOptions()) for code in levels]
        self._feedback = np.zeros((*received.y.shape, scheme.constellation.bits), np.float32)

    def run(self, priors: Llrs) -> Llrs:
        """Returns the extrinsic LLRs of the levels' information bits."""
        frames, symbols, _ = self._feedback.shape
        heard, found, label_bit, info_bit = self._received, [], 0, 0
        for code, decoder in zip(self._levels, self._decoders, strict=True):
            own = slice(label_bit, label_bit := label_bit + code.code_bits // symbols)
            known = priors[:, info_bit : (info_bit := info_bit + code.info_bits)]
            # A level of several label bits first hands its new priors on to the demapper.
            for _ in range(1 if own.stop - own.start == 1 else 2):
                llrs = self._constellation.llrs(
                    heard.y, heard.noise_var, heard.gains, priors=self._feedback
                )
                planes = llrs[..., own].transpose(0, 2, 1).reshape(frames, -1)
                info, feedback = decoder.refine(planes, known, True)
                self._feedback[..., own] = feedback.reshape(frames, -1, symbols).transpose(0, 2, 1)
            found.append(info)
        return np.hstack(found)
