"""mlcm list and mlcm describe."""

import argparse
import json
import math
from dataclasses import asdict
from typing import Any

from mlcm import Scheme, load, presets
from mlcm.analysis import free_distance, mode_distances
from mlcm.checks import plain_text
from mlcm.cli.options import add_overrides, scheme_from
from mlcm.cli.terminal import console, table
from mlcm.constellations.capacity import entropy
from mlcm.simulation.references import mix_bounds
from mlcm.simulation.traffic import Traffic

BOUND_LEVELS_DB = [8, 10, 11]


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
    stages, analysis = scheme.structure.stages, _analysis(scheme)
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
        facts = {"levels": levels, "layers": layers} | analysis | _shaping(scheme)
        print(json.dumps(_summary(scheme) | facts, indent=2))
        return

    out = console()
    out.print(plain_text(": ".join(filter(None, [scheme.name, scheme.title]))))
    out.print(
        f"{scheme.info_bits} bits in {scheme.symbols} symbols of "
        f"{len(scheme.constellation.points)} points: "
        f"{scheme.info_bits / scheme.symbols:.4g} bit/symbol\n"
    )
    if scheme.structure.modes:
        _print_modes(scheme, analysis)
    else:
        print_levels(scheme)
        if "free_distance" in analysis:
            out.print(
                "\nThe trellis has a squared free distance of {squared:.4g} at unit mean energy, "
                "or {relative:.4g} times the least between points.\nIts multiplicity is "
                "{multiplicity:.3g}.".format(**analysis["free_distance"])
            )
        elif analysis:
            out.print(plain_text(analysis["not_analysed"]))
    if shaping := _shaping(scheme):
        out.print(
            "\nThe points have an entropy of {entropy:.3f} bits, and their peak power is "
            "{peak_db:.1f} dB above the mean.".format(**shaping)
        )


def _shaping(scheme: Scheme) -> dict[str, Any]:
    points, shares = scheme.constellation.points, scheme.constellation.probabilities
    if shares is None:
        return {}
    return {
        "probabilities": shares.tolist(),
        "entropy": entropy(scheme.constellation),
        "peak_db": 20 * math.log10(abs(points[shares > 0]).max()),
    }


def print_levels(scheme: Scheme) -> None:
    rows = [
        (
            stage.name,
            " ".join(map(str, stage.label_bits)),
            stage.info_bits,
            f"{stage.info_bits / stage.code_bits:.3f}",
            "\n".join(stage.codes),
        )
        for stage in scheme.structure.stages
    ]
    console().print(table(["", "label bits", "data bits", "rate", "codes, outermost first"], rows))


def _free_distance(scheme: Scheme) -> dict[str, Any]:
    try:
        found = free_distance(scheme)
    except ValueError as error:
        return {"not_analysed": str(error)}
    least = max(scheme.constellation.least_distance**2, 1e-12)
    return {"free_distance": asdict(found) | {"relative": found.squared / least}}


def _analysis(scheme: Scheme) -> dict[str, Any]:
    if scheme.structure.branches:
        return _free_distance(scheme)
    modes, traffic = scheme.structure.modes, Traffic.of(scheme)
    if not modes or not traffic:
        return {}
    facts = {
        "mode_bits": scheme.mode_bits,
        "mode_probabilities": modes.probabilities,
        "bit_energy": traffic.bit_energies[0],
    }
    try:
        distances = [
            {"modes": pair} | asdict(found)
            for pair, found in mode_distances(scheme).items()
            if pair[0] <= pair[1]
        ]
    except ValueError as error:
        return facts | {"not_analysed": str(error)}
    bounds = mix_bounds(scheme, traffic, BOUND_LEVELS_DB).tolist()
    levels = [
        {"ebn0_db": db, "within": within, "between": between}
        for db, (within, between) in zip(BOUND_LEVELS_DB, bounds, strict=True)
    ]
    return facts | {"distances": distances, "union_bounds": levels}


def _print_modes(scheme: Scheme, analysis: dict[str, Any]) -> None:
    out = console()
    rows: list[Any] = [
        (
            stage.name,
            stage.info_bits,
            f"{stage.info_bits / scheme.symbols:.2f}",
            f"{share:.3g}",
            "\n".join(stage.codes),
        )
        for stage, share in zip(
            scheme.structure.stages, analysis["mode_probabilities"], strict=True
        )
    ]
    out.print(table(["", "data bits", "bit/symbol", "probability", "codes"], rows))
    if "not_analysed" in analysis:
        out.print(plain_text(analysis["not_analysed"]))
        return
    rows = [
        (
            f"within {a}" if a == b else f"{a} to {b}",
            f"{each['euclidean']:g}",
            each["symbols"],
            f"{each['product']:g}",
        )
        for each in sorted(analysis["distances"], key=lambda each: len(set(each["modes"])))
        for a, b in [each["modes"]]
    ]
    out.print("\nDistances, in squares of the constellation's least:")
    out.print(table(["modes", "Euclidean", "symbols", "product"], rows))
    rows = [
        (f"{each['ebn0_db']} dB", f"{each['within']:.3e}", f"{each['between']:.3e}")
        for each in analysis["union_bounds"]
    ]
    out.print(
        f"\nUnion bounds on the BER in white noise, with the mix's mean Eb of "
        f"{analysis['bit_energy']:.4g}:"
    )
    out.print(table(["Eb/N0", "within modes", "between modes"], rows))
