"""mlcm list and mlcm describe."""

import argparse
import json
from typing import Any

from mlcm import Scheme, load, presets
from mlcm.arguments import plain_text
from mlcm.cli.options import add_overrides, scheme_from
from mlcm.cli.terminal import console, table


def add_commands(commands: Any) -> None:
    listing = commands.add_parser("list", help="list the presets")
    listing.set_defaults(run=_list)
    describing = commands.add_parser("describe", help="show a scheme's levels, codes and rates")
    describing.add_argument("scheme", help="a preset's name or a scheme file")
    add_overrides(describing)
    describing.set_defaults(run=_describe)
    for parser in (listing, describing):
        parser.add_argument("--json", action="store_true", help="print JSON, for programs")


def _summary(scheme: Scheme) -> dict[str, Any]:
    return {
        "name": scheme.name,
        "title": scheme.title,
        "symbols": scheme.symbols,
        "info_bits": scheme.info_bits,
        "bits_per_symbol": scheme.info_bits / scheme.symbols,
    }


def _list(options: argparse.Namespace) -> None:
    schemes = [load(name) for name in presets()]
    if options.json:
        print(json.dumps([_summary(scheme) for scheme in schemes], indent=2))
        return
    rows = [(s.name, s.symbols, f"{s.info_bits / s.symbols:.2f}", s.title) for s in schemes]
    console().print(table(["preset", "symbols", "bit/symbol", "what it is"], rows))


def _describe(options: argparse.Namespace) -> None:
    scheme = scheme_from(options.scheme, options)
    stages = scheme._blueprint.stages
    if options.json:
        levels = [
            {
                "name": s.name,
                "label_bits": [*s.label_bits],
                "info_bits": s.info_bits,
                "codes": s.codes,
            }
            for s in stages
        ]
        layers = {name: [part.start, part.stop] for name, part in scheme.layers.items()}
        print(json.dumps(_summary(scheme) | {"levels": levels, "layers": layers}, indent=2))
        return

    out = console()
    out.print(plain_text(": ".join(filter(None, [scheme.name, scheme.title]))))
    out.print(
        f"{scheme.info_bits} bits in {scheme.symbols} symbols of "
        f"{len(scheme.constellation.points)} points: "
        f"{scheme.info_bits / scheme.symbols:.4g} bit/symbol\n"
    )
    rows = [
        (
            stage.name,
            " ".join(map(str, stage.label_bits)),
            stage.info_bits,
            f"{stage.info_bits / stage.code_bits:.3f}",
            "\n".join(stage.codes),
        )
        for stage in stages
    ]
    out.print(table(["", "label bits", "data bits", "rate", "codes, outermost first"], rows))
