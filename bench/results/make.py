"""Measures what docs/results.md shows, and writes that page. Use scripts/results."""

import argparse
from pathlib import Path

import broadcast_ofdm
import drm_broadcasts
import estimated_noise
import every_preset
import hierarchical
import ldpc_shaping
import multilevel_rs
import multimode
import near_capacity
import on_the_air
import satellite_goals
import serial_concatenation
import short_packets
import voice
from laboratory import Laboratory
from mlcm.cli.options import add_workers

STORE = Path(__file__).parents[2] / "docs/results"
SECTIONS = {
    "presets": every_preset,
    "multilevel-rs": multilevel_rs,
    "scmlc": serial_concatenation,
    "broadcast-ofdm": broadcast_ofdm,
    "multimode": multimode,
    "hierarchical": hierarchical,
    "near-capacity": near_capacity,
    "ldpc": ldpc_shaping,
    "polar": short_packets,
    "estimated-noise": estimated_noise,
    "on-the-air": on_the_air,
    "voice": voice,
    "drm": drm_broadcasts,
    "satellite": satellite_goals,
}

INTRODUCTION = """\
# Results

This page compares gr-mlcm with the papers' claims and with its peers. `scripts/results` writes it from the counts in `docs/results/*.json`.

Unless stated otherwise, figures come from [`mlcm.ber`](error-rates.md) with known gains and noise. A threshold is an Eb/N0 in dB,
interpolated in the logarithm of the error rate. Bars are 95% intervals.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_workers(parser)
    parser.add_argument(
        "--afresh",
        nargs="+",
        default=[],
        metavar="SECTION[:TEXT]",
        help=f"measure again all of it, or what has TEXT in its label: {', '.join(SECTIONS)}",
    )
    options = parser.parse_args()
    labs = {name: Laboratory(STORE, name, options.workers, options.cluster) for name in SECTIONS}
    for request in options.afresh:
        name, _, text = request.partition(":")
        if name not in labs or not labs[name].forget(text):
            parser.error(f"nothing that is stored matches {request}")
    parts = [module.section(labs[name]).strip() + "\n" for name, module in SECTIONS.items()]
    (STORE.parent / "results.md").write_text("\n".join([INTRODUCTION, *parts]))


if __name__ == "__main__":
    main()
