from collections.abc import Sequence

from mlcm.cli import (
    analysis,
    ber,
    capacity,
    curves,
    design,
    doctor,
    exit,
    grc,
    hierarchy,
    link_options,
    radios,
    schemes,
)
from mlcm.cli.command import Parser, execute


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="mlcm", description="Coded modulation for GNU Radio.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    offline = (schemes, ber, curves, capacity, design, exit, analysis, hierarchy)
    for module in (*offline, link_options, radios, grc, doctor):
        module.add_commands(commands)
    return execute(parser, argv)
