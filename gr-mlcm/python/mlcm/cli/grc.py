"""mlcm grc."""

import argparse
import os
import shutil
import site
import sys
import sysconfig
from pathlib import Path
from typing import Any

BLOCKS = "share/gnuradio/grc/blocks"


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("grc", help="open GNU Radio Companion with the blocks found")
    parser.add_argument("files", nargs="*", help="flowgraphs to open")
    parser.add_argument(
        "--compile", action="store_true", help="instead, make Python programs of them here"
    )
    parser.set_defaults(run=_open)


def block_folders() -> list[Path]:
    """Lists the folders of block descriptions, since GRC does not look where pip puts them."""
    # After cmake --install, this file is in PREFIX/lib/python3/site-packages/mlcm/cli.
    prefixes: list[Any] = [
        sysconfig.get_path("data"),
        site.getuserbase(),
        *Path(__file__).parents[5:6],
    ]
    given = filter(None, os.environ.get("GRC_BLOCKS_PATH", "").split(os.pathsep))
    folders = [*(Path(prefix, BLOCKS) for prefix in prefixes), *map(Path, given)]
    return list(dict.fromkeys(filter(Path.is_dir, folders)))


def environment() -> dict[str, str]:
    return os.environ | {"GRC_BLOCKS_PATH": os.pathsep.join(map(str, block_folders()))}


def _open(options: argparse.Namespace) -> None:
    program = "grcc" if options.compile else "gnuradio-companion"
    companion = shutil.which(program)
    if companion is None:
        raise ValueError(f"{program} is not installed")
    for file in options.files:
        Path(file).stat()  # GRC would pass over a file that is missing
    if not (options.compile or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}):
        raise ValueError("GRC needs a screen, and DISPLAY is not set. --compile works without one.")
    # Under this Python, so that GRC and the flowgraphs that it runs can import mlcm.
    os.execve(sys.executable, [sys.executable, companion, *options.files], environment())
