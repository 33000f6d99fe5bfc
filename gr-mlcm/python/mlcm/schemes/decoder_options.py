"""The options of a decoder, which `Scheme.decoder` documents."""

import math
from typing import Any

import numpy as np

from mlcm import _core, checks
from mlcm.codes.options import CODE_DEFAULTS, MAX_ITERATIONS, code_options
from mlcm.schemes.modes import Modes

MAX_THREADS = 256
MAX_PASSES = 32
FEEDBACKS = {
    "extrinsic": _core.Feedback.EXTRINSIC,
    "a-posteriori": _core.Feedback.POSTERIOR,
    "parallel": _core.Feedback.PARALLEL,
}

DEFAULTS: dict[str, Any] = {
    "threads": 1,
    "iterations": None,
    "schedule": None,
    **CODE_DEFAULTS,
    "feedback": "extrinsic",
    "llrs": False,
    "mode_priors": False,
}

# These say what an option needs, in the message that refuses it.
_PASSES = "a multilevel scheme whose levels or codes gain from another pass"
NEEDS = {
    "iterations": _PASSES,
    "schedule": _PASSES,
    "turbo_iterations": "a turbo code",
    "ldpc_iterations": "an LDPC code",
    "list_size": "a polar code",
    "early_stop": "a turbo or an LDPC code, or iterations above 1",
    "stop_llr": "a turbo code, or a convolutional one with iterations above 1 or llrs",
    "max_log": "a turbo code, or soft values from BCJR or from a demapper of more than QPSK",
    "scale": "a turbo code, or levels that exchange soft values, as with iterations above 1",
    "feedback": "levels that exchange soft values, as with iterations above 1",
    "gmd": "a Reed-Solomon code",
}


def merged(earlier: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
    """Lets later options replace earlier ones.

    None means "not given". A number of iterations and a schedule replace each other.
    """
    for name in later.keys() - DEFAULTS.keys():
        raise ValueError(f"a decoder has no option {name}. {checks.suggestion(name, DEFAULTS)}")
    given = {name: value for name, value in later.items() if value is not None}
    timing = {"iterations", "schedule"}
    replaced = later.keys() - given.keys() | (timing if timing & given.keys() else set())
    return {name: value for name, value in earlier.items() if name not in replaced} | given


def core_options(
    suggested: dict[str, Any], given: dict[str, Any], modes: Modes | None
) -> _core.DecoderOptions:
    options = DEFAULTS | merged(suggested, merged({}, given))
    core = code_options(options)
    core.threads = checks.integer("threads", options["threads"], 1, MAX_THREADS)
    core.schedule = _passes(options["iterations"], options["schedule"])
    core.feedback = FEEDBACKS[checks.choice("feedback", options["feedback"], FEEDBACKS)]
    core.llrs = checks.flag("llrs", options["llrs"])
    core.mode_costs = _mode_costs(options["mode_priors"], modes)
    return core


def idle_options(given: dict[str, Any], suggested: dict[str, Any], acting: int) -> list[str]:
    """Returns the names of the given options that ask for a change which the decoder cannot make.

    `acting` has the core's bit for each option that can act.
    """
    usual = DEFAULTS | {"iterations": 1, "scale": 1}
    return [
        name
        for name, value in given.items()
        if name in NEEDS
        and value not in (None, usual[name], suggested.get(name))
        and not acting & _core.OPTION_BITS[name]
    ]


def refuse_idle(names: list[str], subject: str) -> None:
    for name in names:
        raise ValueError(f"{name} cannot act on {subject}: it needs {NEEDS[name]}. Leave it out.")


def _mode_costs(priors: Any, modes: Modes | None) -> list[float]:
    """Returns minus the logarithm of the probability of one word of each mode."""
    if np.ndim(priors) == 0 and not checks.flag("mode_priors", priors):
        return []
    if modes is None:
        raise ValueError("mode_priors is for schemes with modes")
    shares = checks.probabilities(
        "mode_priors", priors if np.ndim(priors) else modes.probabilities, len(modes.each)
    )
    return [
        len(mode.data) * math.log(2) - math.log(share) if share else math.inf
        for mode, share in zip(modes.each, shares, strict=True)
    ]


def _passes(iterations: object, schedule: object) -> list[int]:
    """Returns the number of passes over the levels in each iteration."""
    if schedule is None:
        return [1] * checks.integer(
            "iterations", 1 if iterations is None else iterations, 1, MAX_ITERATIONS
        )
    if iterations is not None:
        raise ValueError("give iterations or a schedule, not both")
    runs = checks.runs(str(schedule), "[1-9][0-9]?")
    if (
        not runs
        or sum(count for _, count in runs) > MAX_ITERATIONS
        or any(int(passes) > MAX_PASSES for passes, _ in runs)
    ):
        raise ValueError(
            f"schedule must be like 1^10 or 4-1^9, with up to {MAX_PASSES} passes in each of up "
            f"to {MAX_ITERATIONS} iterations, not {checks.shown(schedule)}"
        )
    return [int(passes) for passes, count in runs for _ in range(count)]
