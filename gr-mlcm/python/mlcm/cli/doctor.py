"""mlcm doctor."""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from mlcm.cli import terminal
from mlcm.cli.command import Incomplete
from mlcm.cli.trials import CHECKS, Check

# A check takes a second or two. One that takes this long has met a library that hangs.
PATIENCE_SECONDS = 60


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("doctor", help="say what is missing, and how to mend it")
    parser.add_argument("--json", action="store_true", help="print the findings for a program")
    parser.set_defaults(run=_examine, runs_flowgraph=True)


def _outcome(check: Check) -> tuple[bool, str]:
    """Runs a job apart, since a bad library may crash. Returns if it passed, and its last line."""
    program = f"from mlcm.cli import trials; print(trials.{check.job.__name__}() or '')"
    command = [sys.executable, "-c", program]
    try:
        result = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=PATIENCE_SECONDS
        )
    except subprocess.TimeoutExpired:
        return False, "it hangs"
    ok = result.returncode == 0
    lines = (result.stdout if ok else result.stderr or "it crashed").strip().splitlines()
    return ok, lines[-1] if lines else ""


def _finding(check: Check) -> dict[str, Any]:
    ok, found = _outcome(check)
    in_conda = Path(sys.prefix, "conda-meta").is_dir()
    cure = f"conda install -c conda-forge {check.conda}" if in_conda and check.conda else check.cure
    return {
        "part": check.part,
        "purpose": check.purpose,
        "ok": ok,
        "optional": check.optional,
        "found": found,
        "cure": None if ok else cure,
    }


def _row(finding: dict[str, Any]) -> tuple[str, str, str]:
    state = "ok" if finding["ok"] else "missing\n(optional)" if finding["optional"] else "missing"
    cure = finding["cure"] and f"To mend it: {finding['cure']}"
    lines = filter(None, [f"for {finding['purpose']}", finding["found"], cure])
    return finding["part"], state, "\n".join(lines)


def _examine(options: argparse.Namespace) -> None:
    with ThreadPoolExecutor(4) as pool:
        findings = list(pool.map(_finding, CHECKS))
    if options.json:
        print(json.dumps(findings, indent=2))
    else:
        python = ("Python", "ok", f"{sys.version.split()[0]} at {sys.executable}")
        rows = [python, *map(_row, findings)]
        terminal.console().print(terminal.table(["part", "state", "details"], rows))
    if missing := [each["part"] for each in findings if not each["ok"] and not each["optional"]]:
        raise Incomplete(f"missing: {', '.join(missing)}")
