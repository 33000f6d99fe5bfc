"""What all commands share: exit statuses, one-line errors and progress."""

import argparse
import contextlib
import gc
import io
import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

from mlcm.checks import plain_text
from mlcm.cli import interrupts
from mlcm.cli.home import writable_home
from mlcm.files.outputs import command_outputs
from mlcm.version import __version__

ALL_WELL, DATA_LOST, COULD_NOT_RUN = 0, 1, 2

# Without a terminal, a command that has no news logs a line this often.
LOG_SECONDS = 60


class _StoreOnce(argparse.Action):
    """Stores an option's value, and refuses a second one, which would drop the first."""

    def __call__(self, parser: Any, options: Any, value: Any, flag: str | None = None) -> None:
        if self in parser.given:
            parser.error(f"{flag} is given twice. Remove one")
        parser.given.add(self)
        setattr(options, self.dest, value)


class Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        # So that -2:3:0.5 is a value, as -2 is, and not an unknown option.
        self._negative_number_matcher = re.compile(r"-\.?[0-9]")
        self.register("action", None, _StoreOnce)
        self.given: set[argparse.Action] = set()

    def parse_known_args(self, *arguments: Any, **settings: Any) -> Any:
        self.given.clear()
        return super().parse_known_args(*arguments, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(COULD_NOT_RUN, f"{self.prog}: {plain_text(message)} (see --help)\n")


def execute(parser: Parser, argv: Sequence[str] | None) -> int:
    """Calls the `run` that the parser has as a default, and turns its errors into one line."""
    parser.add_argument("--version", action="version", version=f"gr-mlcm {__version__}")
    _fill_closed_streams()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # names and texts may not fit the locale
    # Standard output is for results. GNU Radio reads this when it makes its first block.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    # Otherwise GNU Radio 3.10.12 reports, at a first run, a settings file that it has yet to write.
    os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "warn")
    with interrupts.interruptible(f"{parser.prog}: interrupted again, and cut off", DATA_LOST):
        status, complaint = _outcome(parser, argv)
        try:
            sys.stdout.flush()
        except OSError as error:
            interrupts.discard(1)  # or Python would complain again when it exits
            if isinstance(error, BrokenPipeError):
                status = status or DATA_LOST
            else:
                status, complaint = COULD_NOT_RUN, f"standard output: {error.strerror}"
        except KeyboardInterrupt:
            interrupts.discard(1)
            status, complaint = DATA_LOST, "interrupted"
        try:
            if complaint:
                print(f"{parser.prog}: {plain_text(complaint)}", file=sys.stderr, flush=True)
        except OSError:
            interrupts.discard(2)
        if interrupts.is_stuck():
            os._exit(status)
        if status:
            # A traceback keeps the blocks, and C++ keeps their workers, which takes two passes to
            # free. Python makes only one as it exits, and soxr would then report a leak.
            gc.collect()
    return status


def _outcome(parser: Parser, argv: Sequence[str] | None) -> tuple[int, str | None]:
    """Runs the command, and returns its exit status and what to say of it."""
    drafts: dict[Path, Path] = {}
    try:
        options = parser.parse_args(argv)
        home = writable_home() if "runs_flowgraph" in options else contextlib.nullcontext()
        with home, command_outputs() as drafts:
            return options.run(options) or ALL_WELL, None
    except (Incomplete, KeyboardInterrupt, MemoryError, OSError, ValueError, ImportError) as error:
        status, complaints = _failure(error)
    for draft, path in drafts.items():
        why = f"the older {path} is kept, so the new one" if path.exists() else f"the new {path}"
        complaints.append(f"{why} is {draft}")
    return status, "; ".join(complaints)


def _failure(error: BaseException) -> tuple[int, list[str]]:
    """Returns the exit status for an error, and its message if it needs one."""
    match error:
        case BrokenPipeError():
            return DATA_LOST, []  # the reader has left, as `head` does
        case Incomplete():
            return DATA_LOST, [str(error)]
        case KeyboardInterrupt():
            return DATA_LOST, ["interrupted"]
        case MemoryError():
            return COULD_NOT_RUN, ["out of memory"]
        case OSError():
            place = f"{error.filename}: " if error.filename else ""
            return COULD_NOT_RUN, [f"{place}{error.strerror or error}"]
    return COULD_NOT_RUN, [str(error)]


def _fill_closed_streams() -> None:
    """Keeps our files from taking the numbers of standard streams that were closed.

    Text for such a stream is dropped. Data to or from it fails, as it is open the wrong way round.
    """
    for descriptor, flags in enumerate([os.O_WRONLY, os.O_RDONLY, os.O_WRONLY]):
        try:
            os.fstat(descriptor)
        except OSError:
            interrupts.discard(descriptor, flags)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115


class Incomplete(Exception):
    """The command ran, but data was lost or no signal was found."""


def say(*lines: str) -> None:
    """Prints lines that may hold users' text, such as the names of files and schemes."""
    print(*map(plain_text, lines), sep="\n")


def log(line: str) -> None:
    """Prints a line with the time of day on standard error. A full or closed log stops no run."""
    with contextlib.suppress(OSError):
        print(time.strftime("%Y-%m-%d %H:%M:%S"), plain_text(line), file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress(total: float | None, with_bar: bool = True) -> Iterator[Callable[..., None]]:
    """Gives a function that shows how much is done and a remark, or without a terminal logs it.

    Its third argument may be the share and the name of a part, which gets a bar of its own.
    """
    if not sys.stderr.isatty():
        due = time.monotonic() + LOG_SECONDS

        def log_when_due(done: float, remark: str, part: object = None) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + LOG_SECONDS
                log(f"{done / total:.0%} {remark}" if total else remark)

        yield log_when_due
        return
    from rich import progress as bars
    from rich.console import Console, Group
    from rich.live import Live

    def rows(has_bar: bool, has_share: bool) -> bars.Progress:
        text = bars.TextColumn("{task.description}", markup=False)
        bar, share = bars.BarColumn(bar_width=24), bars.TaskProgressColumn()
        return bars.Progress(*[bar] * has_bar, *[share] * has_share, text)

    whole, parts = rows(with_bar, with_bar or total is not None), rows(True, True)
    task, part_task = whole.add_task("", total=total), parts.add_task("", total=1)

    def show(done: float, remark: str, part: tuple[float, str] | None = None) -> None:
        whole.update(task, completed=done, description=plain_text(remark))
        if part:
            parts.update(part_task, completed=part[0], description=plain_text(part[1]))
        live.update(Group(whole, parts) if part else whole)

    with Live(whole, console=Console(stderr=True), transient=True, refresh_per_second=10) as live:
        yield show
