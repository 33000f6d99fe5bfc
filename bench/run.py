"""Times each kernel and its peer in turns, and checks both error rates. Use scripts/bench."""

import argparse
import json
import os
import platform
import re
import statistics
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from rich.table import Table

import live
from contests import CONTESTS, Contest
from mlcm import _core
from mlcm.cli.terminal import console, table
from sides import Side

# Short turns, taken alternately, see the same load on the machine.
TURN_SECONDS = 0.01
CORES = sorted(os.sched_getaffinity(0))


def speed(side: Side, cores: int) -> float:
    os.sched_setaffinity(0, CORES[:cores])  # a flowgraph's threads inherit it
    clock = time.process_time if cores == 1 else time.perf_counter
    run = side.timed or side.run
    run()  # fills the caches
    calls, start = 0, clock()
    while (elapsed := clock() - start) < TURN_SECONDS:
        run()
        calls += 1
    return calls * side.sent.size * side.units_per_item / elapsed


def measure(contests: list[Contest], rounds: int) -> list[dict[str, Any]]:
    """Each round visits every contest, so that a busy second spoils one turn and not one row."""
    sides = [contest.make() for contest in contests]
    turns: list[list[tuple[float, float]]] = [[] for _ in contests]
    for _ in range(rounds):
        for contest, (ours, peer), taken in zip(contests, sides, turns, strict=True):
            taken.append((speed(ours, contest.cores), speed(peer, contest.cores)))
    return list(map(result, contests, sides, turns))


def result(
    contest: Contest, sides: tuple[Side, Side], turns: list[tuple[float, float]]
) -> dict[str, Any]:
    our_errors, peer_errors = (side.error_rate() for side in sides)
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


def contest_table(results: list[dict[str, Any]]) -> Table:
    headings = ["work", "M/s", "errors", "peer", "M/s", "errors", "ratio", "goal", ""]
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
    return table(headings, rows)


def live_table(results: list[dict[str, Any]]) -> Table:
    rows = [
        (
            r["work"],
            "not run" if r["value"] is None else f"{r['value']:.3g}",
            r["goal"],
            r["unit"],
            "met" if r["met"] else "MISSED",
            r["remark"],
        )
        for r in results
    ]
    return table(["work", "found", "at most", "unit", "", "remarks"], rows)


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

    words = options.words or [""]
    contests = [c for c in CONTESTS if any(w in c.name for w in words)]
    if options.instruction_set != "AVX3":
        contests = [replace(c, goal=c.goal and round(c.goal * c.narrow_share, 3)) for c in contests]
    results = measure(contests, options.rounds)
    rows = [row for row in live.ROWS if any(word in row.name for word in words)]
    rows += [row for row in live.LONG_ROWS if any(word in row.name for word in options.words)]
    live_results = [live.measure(row, options.instruction_set, CORES) for row in rows]
    if options.json:
        print(json.dumps(results + live_results, indent=2))
    else:
        console().print(f"{processor()}, {options.instruction_set}")
        if results:
            console().print(contest_table(results))
        if not all(each["met"] for each in results):
            print(Path(__file__).with_name("limits.txt").read_text())
        if live_results:
            console().print(live_table(live_results))
    return 0 if all(row["met"] for row in results + live_results) else 1


if __name__ == "__main__":
    raise SystemExit(main())
