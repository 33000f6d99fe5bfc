from collections.abc import Sequence

from mlcm.cli import analysis, ber, grc, hierarchy, schemes
from mlcm.cli.command import Parser, execute


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="mlcm", description="Coded modulation for GNU Radio.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (schemes, ber, analysis, hierarchy, grc):
        module.add_commands(commands)
    return execute(parser, argv)
