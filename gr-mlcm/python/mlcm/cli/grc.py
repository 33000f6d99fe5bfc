"""mlcm grc."""

import argparse
import os
import shutil
import site
import sys
import sysconfig
from pathlib import Path
from typing import Any


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("grc", help="open GNU Radio Companion with the blocks found")
    parser.add_argument("files", nargs="*", help="flowgraphs to open")
    parser.set_defaults(run=_open)


def environment() -> dict[str, str]:
    """GRC does not look where pip puts block descriptions."""
    prefixes = [sysconfig.get_path("data"), site.getuserbase()]
    folders = [Path(prefix, "share/gnuradio/grc/blocks") for prefix in prefixes]
    paths = [*map(str, filter(Path.is_dir, folders)), os.environ.get("GRC_BLOCKS_PATH", "")]
    return os.environ | {"GRC_BLOCKS_PATH": os.pathsep.join(filter(None, paths))}


def _open(options: argparse.Namespace) -> None:
    companion = shutil.which("gnuradio-companion")
    if companion is None:
        raise ValueError("gnuradio-companion is not installed")
    # Under this Python, so that GRC and the flowgraphs that it runs can import mlcm.
    os.execve(sys.executable, [sys.executable, companion, *options.files], environment())
