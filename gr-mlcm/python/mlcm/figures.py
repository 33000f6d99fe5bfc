"""What the `plot` methods share. matplotlib is imported only when one is called."""

from typing import Any

from mlcm.checks import plain_text


def axes_or_new(ax: Any) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def literal(text: str) -> str:
    """Keeps a name that starts with an underscore, or has dollars in it, a plain name."""
    return plain_text(text).replace("$", r"\$").replace("_", "\N{ZERO WIDTH SPACE}_")
