"""Tables for people."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from mlcm.checks import plain_text


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], wrapped: int = -1) -> Table:
    """Makes a table in which numbers are right-aligned and only one column is ever wrapped."""
    rows = list(rows)
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        last = index == len(headings) - 1
        numeric = index > 0 and not last and any(str(row[index])[:1].isdigit() for row in rows)
        result.add_column(
            heading,
            justify="right" if numeric else "left",
            no_wrap=index != wrapped % len(headings),
            overflow="fold",
        )
    for row in rows:
        result.add_row(*("\n".join(map(plain_text, str(cell).split("\n"))) for cell in row))
    return result


def console(wide: bool = False) -> Console:
    """Returns a console that prints users' text as it is.

    For a pipe, or if `wide`, it cuts nothing to fit the screen.
    """
    plain = Console(markup=False, highlight=False, emoji=False)
    if wide or not plain.is_terminal:
        plain.width = 200
    return plain
