"""What all commands share: exit statuses, one-line errors and progress."""

import argparse
import contextlib
import io
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

from mlcm.checks import plain_text

ALL_WELL, DATA_LOST, COULD_NOT_RUN = 0, 1, 2


class Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        # So that -2:3:0.5 is a value, as -2 is, and not an unknown option.
        self._negative_number_matcher = re.compile(r"-\.?[0-9]")

    def error(self, message: str) -> NoReturn:
        self.exit(COULD_NOT_RUN, f"{self.prog}: {message} (see --help)\n")


def execute(parser: Parser, argv: Sequence[str] | None) -> int:
    """Calls the `run` that the parser has as a default, and turns its errors into one line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # names and texts may not fit the locale
    # Standard output is for results. GNU Radio reads this when it makes its first block.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    options = parser.parse_args(argv)
    try:
        status = options.run(options)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DATA_LOST
    except Incomplete as error:
        return _complain(parser, error, DATA_LOST)
    except KeyboardInterrupt:
        return _complain(parser, "interrupted", DATA_LOST)
    except MemoryError:
        return _complain(parser, "out of memory", COULD_NOT_RUN)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else error
        return _complain(parser, message, COULD_NOT_RUN)
    except (ValueError, ImportError) as error:
        return _complain(parser, error, COULD_NOT_RUN)
    return status or ALL_WELL


class Incomplete(Exception):
    """The command ran, but data was lost or no signal was found."""


def _complain(parser: Parser, message: object, status: int) -> int:
    print(f"{parser.prog}: {plain_text(str(message))}", file=sys.stderr)
    return status


@contextlib.contextmanager
def progress(total: float | None) -> Iterator[Callable[[float, str], None]]:
    """Gives a function that shows how much is done and a remark, on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda done, remark: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.BarColumn(bar_width=24),
        bars.TaskProgressColumn(),
        bars.TextColumn("{task.description}", markup=False),
    )
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=total)
        yield lambda done, remark: bar.update(task, completed=done, description=remark)
