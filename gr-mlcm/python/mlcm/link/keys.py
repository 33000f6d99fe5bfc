"""The secret that the two ends of a link share."""

import os
import secrets
from pathlib import Path
from typing import Any

KEY_BYTES = 32

HOW_TO_MAKE = "Make one with `mlcm key link.key`, and copy that file to the far end"


def write_key(path: Path) -> None:
    """Writes a new key, which only its owner can read. It replaces no file."""
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(secrets.token_bytes(KEY_BYTES))


def read_key(path: Any) -> bytes:
    # No message shows the argument, since that may be the secret itself.
    if not isinstance(path, str | os.PathLike) or not path:
        raise ValueError(f"a two-way link needs the path of a key file as `key`. {HOW_TO_MAKE}.")
    try:
        with Path(path).open("rb") as file:
            key = file.read(KEY_BYTES + 1)
    except FileNotFoundError:
        raise ValueError(f"the key file does not exist. {HOW_TO_MAKE}.") from None
    if len(key) != KEY_BYTES:
        raise ValueError(f"{path} is no key, which has {KEY_BYTES} bytes. {HOW_TO_MAKE}.")
    return key
