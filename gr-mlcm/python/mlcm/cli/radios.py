"""mlcm radios."""

import argparse
import json
import shlex
from typing import Any

from mlcm.checks import plain_text
from mlcm.cli import terminal
from mlcm.cli.command import Incomplete

# These of a device's facts choose it.
_KEYS = {
    "--usrp": ["type", "driver", "serial", "addr"],
    "--soapy": ["driver", "serial", "uri", "remote"],
}


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("radios", help="list the radios that are attached")
    parser.add_argument(
        "args", nargs="?", default="", metavar="ARGS", help="only those that match: driver=rtlsdr"
    )
    parser.add_argument("--json", action="store_true", help="print the list for a program")
    parser.set_defaults(run=_list, runs_flowgraph=True)


def _list(options: argparse.Namespace) -> None:
    from mlcm.devices import search

    found: list[dict[str, str]] = []
    troubles = []
    for option, find in [("--usrp", search.usrps), ("--soapy", search.soapy_radios)]:
        try:
            devices = find(options.args)
        except (ImportError, OSError) as error:
            troubles.append(str(error))
            continue
        found += [_entry(option, each) for each in devices if _is_own(option, each, options.args)]
    if options.json:
        print(json.dumps(found, indent=2))
    elif found:
        rows = [(each["radio"], f"{each['option']} {shlex.quote(each['args'])}") for each in found]
        terminal.console().print(terminal.table(["radio", "to use it"], rows))
    if not found:
        advice = f"{search.DRIVERS_CURE}, and a B2xx its images. Try mlcm doctor."
        raise Incomplete(" ".join([f"no radio found; {advice}", *troubles]))


def _is_own(option: str, device: dict[str, str], args: str) -> bool:
    """Each library has a bridge to the other, which would show every radio a second time."""
    key, bridge = ("type", "soapy") if option == "--usrp" else ("driver", "uhd")
    return device.get(key) != bridge or f"{key}={bridge}" in args


def _entry(option: str, device: dict[str, str]) -> dict[str, str]:
    name = device.get("label") or device.get("product") or device.get("type") or "a radio"
    args = ",".join(f"{key}={device[key]}" for key in _KEYS[option] if device.get(key))
    return {"radio": plain_text(name), "option": option, "args": plain_text(args)}
