"""Reads a user's text file."""

from pathlib import Path

# These are tried in turn on a file without a byte-order mark. The last decodes any bytes.
_ENCODINGS = ["utf-8", "cp1252", "cp437"]


def read_text(path: Path, max_bytes: int) -> str:
    """Returns a file's text. The caller puts the file's name in front of a ValueError."""
    from bs4 import UnicodeDammit  # it takes 25 ms to import, and presets do without it

    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise ValueError(error.strerror) from None
    if len(data) > max_bytes:
        raise ValueError(f"larger than the limit of {max_bytes} bytes")
    text = UnicodeDammit(data, user_encodings=_ENCODINGS).unicode_markup or ""
    return text.replace("\N{NO-BREAK SPACE}", " ")
