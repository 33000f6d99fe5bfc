"""Times each kernel and its peer in turns, and checks both error rates. Use scripts/bench."""

import argparse
import json
import platform
import re
import statistics
from collections.abc import Callable
from pathlib import Path
from typing import Any

from contests import CONTESTS, Contest, Side
from mlcm import _core
from mlcm.cli.terminal import console, table

# Short turns, taken alternately, see the same load on the machine.
TURN_SECONDS = 0.01


def speed(side: Side, clock: Callable[[], float]) -> float:
    calls, start = 0, clock()
    while (elapsed := clock() - start) < TURN_SECONDS:
        side.run()
        calls += 1
    return calls * side.sent.size * side.bits_per_item / elapsed


def measure(contest: Contest, rounds: int) -> dict[str, Any]:
    ours, peer = contest.make()
    our_errors, peer_errors = ours.error_rate(), peer.error_rate()
    turns = [(speed(ours, contest.clock), speed(peer, contest.clock)) for _ in range(rounds)]
    ratio = statistics.median(a / b for a, b in turns)
    # On the same noise, two decoders as good as each other still differ by a few error events.
    limit = 1.15 * peer_errors if contest.error_limit is None else contest.error_limit
    return {
        "work": contest.name,
        "peer": contest.peer,
        "rate": statistics.median(a for a, _ in turns),
        "peer_rate": statistics.median(b for _, b in turns),
        "ratio": ratio,
        "goal": contest.goal,
        "errors": our_errors,
        "peer_errors": peer_errors,
        "met": ratio >= (contest.goal or 0) and our_errors <= limit,
    }


def processor() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return name[1] if name else platform.machine()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "words", nargs="*", help="run only the contests with one of these in the name"
    )
    parser.add_argument("--rounds", type=int, default=31)
    parser.add_argument(
        "--instruction-set", choices=_core.instruction_sets(), default=_core.instruction_sets()[0]
    )
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    _core.use_instruction_set(options.instruction_set)

    chosen = [c for c in CONTESTS if any(word in c.name for word in options.words or [""])]
    results = [measure(contest, options.rounds) for contest in chosen]
    if options.json:
        print(json.dumps(results, indent=2))
    else:
        headings = ["work", "Mbit/s", "errors", "peer", "Mbit/s", "errors", "ratio", "goal", ""]
        rows = [
            (
                r["work"],
                f"{r['rate'] / 1e6:.4g}",
                f"{r['errors']:.1e}",
                r["peer"],
                f"{r['peer_rate'] / 1e6:.3g}",
                f"{r['peer_errors']:.1e}",
                f"{r['ratio']:.3g}",
                r["goal"] or "",
                "met" if r["met"] else "MISSED",
            )
            for r in results
        ]
        console().print(f"{processor()}, {options.instruction_set}", table(headings, rows))
    return 0 if all(result["met"] for result in results) else 1


if __name__ == "__main__":
    raise SystemExit(main())
