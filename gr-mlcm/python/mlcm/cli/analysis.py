"""mlcm distances and mlcm search."""

import argparse
import json
import math
import re
from pathlib import Path
from typing import Any

import yaml

from mlcm import Constellation, Interleaver, load
from mlcm.analysis import (
    PeriodicDistances,
    RankedCode,
    best_period,
    length_bound,
    periodic_distances,
    search_codes,
)
from mlcm.analysis.periodic import code_of
from mlcm.cli import constellations
from mlcm.cli import options as shared
from mlcm.cli.command import Incomplete, progress
from mlcm.cli.terminal import console, table
from mlcm.files.outputs import check_outputs, write_bytes


def add_commands(commands: Any) -> None:
    distances = commands.add_parser(
        "distances", help="a trellis code's periodic length and product distances"
    )
    distances.set_defaults(run=_distances)
    distances.add_argument("scheme", help="a trellis-coded preset or scheme file")
    distances.add_argument(
        "--polys", metavar="TEXT", help='another code to put in it, such as "73 105 135 143"'
    )
    distances.add_argument(
        "--period", type=int, metavar="P", help="the scheme's own by default, or else the best"
    )
    shared.add_overrides(distances)

    search = commands.add_parser(
        "search", help="find the best trellis codes for a periodic interleaver"
    )
    search.set_defaults(run=_search)
    search.add_argument("--states", type=int, required=True, metavar="S", help="of the trellis")
    search.add_argument("--rate", metavar="K/N", help="N is the label bits (1/N)")
    search.add_argument(
        "--constellation",
        required=True,
        metavar="C",
        help=constellations.HELP,
    )
    search.add_argument(
        "--period", type=int, metavar="P", help="by default the least that allows the full length"
    )
    search.add_argument(
        "--symbols", type=shared.count, default=512, metavar="N", help="subcarriers (%(default)s)"
    )
    search.add_argument(
        "--keep", type=int, default=5, metavar="N", help="codes to list (%(default)s)"
    )
    search.add_argument("--sample", type=shared.count, metavar="N", help="try only N codes")
    search.add_argument(
        "--output", type=Path, metavar="F.yml", help="write the best as a scheme file"
    )
    shared.add_workers(search)

    for parser in (distances, search):
        parser.add_argument(
            "--energy", type=float, default=1.0, metavar="E", help="the points' mean energy (1)"
        )
        parser.add_argument("--json", action="store_true", help="print JSON, for programs")


def _facts(found: PeriodicDistances) -> dict[str, Any]:
    products = {
        count: value if math.isfinite(value) else None
        for count, value in found.log2_products.items()
    }
    return {"period": found.period, "length": found.length, "log2_products": products}


def _distances(options: argparse.Namespace) -> None:
    scheme = shared.scheme_from(options.scheme, options)
    if options.period is not None:
        Interleaver.periodic(scheme.symbols, options.period)
    period = scheme.structure.period if options.period is None else options.period
    if options.polys:
        rows = (
            options.polys.split(",") if re.search(r"\w\s+\w.*,", options.polys) else options.polys
        )
        scheme = load(
            {
                "constellation": scheme.constellation,
                "symbols": scheme.symbols,
                "trellis": {"polys": rows},
            }
        )
    code, found = code_of(scheme), periodic_distances(scheme, period, options.energy)
    bound = length_bound(code.states, len(code.responses), code.label_bits, found.period)
    if options.json:
        print(
            json.dumps(
                _facts(found) | {"length_bound": bound, "best_period": best_period(scheme)},
                indent=2,
            )
        )
        return
    print(code)
    print(f"Effective length at period {found.period}: {found.length}, of at most {bound}")
    for count, product in found.log2_products.items():
        print(
            f"log2 of product distance {count}: "
            + (f"{product:.3f}" if math.isfinite(product) else "no such event")
        )
    print(f"Best period for {scheme.symbols} symbols: {best_period(scheme)}")


def _search(options: argparse.Namespace) -> None:
    given = constellations.constellation_from(options.constellation)
    points = Constellation(given)
    rate = re.fullmatch(rf"([1-8])/{points.bits}", options.rate or f"1/{points.bits}")
    if not rate:
        raise ValueError(
            f"the rate must be like 1/{points.bits}, as the labels have {points.bits} bits"
        )
    inputs, period = int(rate[1]), options.period
    if period is None:
        divisors = [p for p in range(1, 17) if options.symbols % p == 0]
        period = max(divisors, key=lambda p: length_bound(options.states, inputs, points.bits, p))
    Interleaver.periodic(options.symbols, period)
    check_outputs([options.output], [constellations.file_of(options.constellation)])

    with progress(1.0) as show:
        passed_on = {
            name: getattr(options, name)
            for name in ("keep", "energy", "sample", "workers", "cluster")
        }
        codes = search_codes(
            points,
            options.states,
            period,
            inputs,
            progress=lambda share: show(share, "searching"),
            **passed_on,
        )
    if not codes:
        raise Incomplete("no code was found; try a larger sample")
    _print(codes, options.json)
    if options.output:
        content = {
            "format": 1,
            "title": f"The best {options.states}-state code found for period {period}",
            "constellation": given
            if isinstance(given, str)
            else [[float(p.real), float(p.imag)] for p in points.points],
            "symbols": options.symbols,
            "parameters": {"period": period},
            "trellis": {"polys": codes[0].polys if inputs > 1 else codes[0].polys[0]},
            "interleave": {"period": "$period"},
        }
        load(content)
        write_bytes(
            options.output,
            yaml.safe_dump(content, sort_keys=False, default_flow_style=None).encode(),
        )


def _print(codes: list[RankedCode], as_json: bool) -> None:
    if as_json:
        print(
            json.dumps([{"polys": code.polys} | _facts(code.distances) for code in codes], indent=2)
        )
        return
    rows = [
        (
            ", ".join(code.polys),
            found.length,
            f"{found.score:.3f}",
            "  ".join(f"{n}: {value:.3f}" for n, value in found.log2_products.items()),
        )
        for code in codes
        for found in [code.distances]
    ]
    console().print(
        table(
            [
                "polynomials",
                "length",
                "score",
                f"log2 of product distances, period {codes[0].distances.period}",
            ],
            rows,
        )
    )
