from collections.abc import Sequence

from mlcm.cli import air, analysis, ber, capacity, design, doctor, exit, grc, hierarchy, schemes
from mlcm.cli.command import Parser, execute


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="mlcm", description="Coded modulation for GNU Radio.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (schemes, ber, capacity, design, exit, analysis, hierarchy, air, grc, doctor):
        module.add_commands(commands)
    return execute(parser, argv)
