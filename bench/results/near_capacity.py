"""The turbo presets, and what `mlcm design` finds unaided."""

import functools
from typing import Any

import mlcm
from laboratory import Laboratory, at, markdown_table

REQUESTS = [
    ("cross32", 4, 800, "turbo", "capacity", "awgn"),
    ("psk8", 2, 2000, "turbo", "capacity", "awgn"),
    ("qam16", 3, 2000, "turbo", "capacity", "awgn"),
    ("qam64", 4.5, 2000, "turbo", "capacity", "awgn"),
    ("cross32", 4, 800, "reed-solomon", "capacity", "awgn"),
    ("qam16", 3, 504, "convolutional", "balanced-distance", "awgn"),
]


def designed(lab: Laboratory, *request: Any) -> list[Any]:
    """Returns the bits of each level, the threshold, and its gap to the limit."""
    *shape, family, rule, channel = request
    found = mlcm.design(
        *shape, family=family, rule=rule, channel=channel, workers=lab.workers, cluster=lab.cluster
    )
    assert found.threshold_db is not None
    levels = " ".join(str(stage.info_bits) for stage in found.scheme.structure.stages)
    return [levels, found.threshold_db, found.threshold_db - found.limit_db]


def section(lab: Laboratory) -> str:
    curves = [
        lab.curve(name, name, span, frame_errors=errors, max_frames=frames)
        for name, span, errors, frames in [
            ("turbo-32qam-long", (7.0, 7.2, 0.05), 30, 3200),
            ("turbo-32qam", (7.15, 7.9, 0.15), 150, 40000),
        ]
    ]
    limit = mlcm.analysis.capacity_limit("cross32-partitioned", 4)
    last = curves[0].points[-1]
    designs = markdown_table(
        ["Points", "Bits", "Symbols", "Family", "FER 1e-2", "Gap"],
        (
            [
                *map(str, request[:3]),
                request[3] + f", {request[4]}" * (request[4] != "capacity"),
                *lab.remembered(str(request), functools.partial(designed, lab, *request))[1:],
            ]
            for request in REQUESTS
        ),
    )
    return f"""
## Near capacity

At 4 bits a symbol the 32-point cross has its limit at {limit:.2f} dB. `turbo-32qam` reaches FER 1e-2 at {at(curves[1], "fer", 1e-2):.2f} dB, and
`turbo-32qam-long` at {at(curves[0], "fer", 1e-2):.2f} dB. At {last["ebn0_db"]} dB the long one lost {last["frame_errors"]} of {last["frames"]} frames, with a BER of {last["ber"]:.1e}.

{lab.picture("turbo-32qam", "Error rates of the turbo presets", curves)}

[`mlcm design`](design.md) found these schemes for white noise in two minutes on two cores, by the capacity rule unless another is named. The gap is from the threshold to the constellation's limit.

{designs}
"""
