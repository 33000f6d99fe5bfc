import functools
from typing import Any

import numpy as np

from dvb_upgrade import legacy_transmitter, transport_stream
from flowgraph_link import through
from gnuradio import mlcm
from laboratory import Laboratory, at, listed, markdown_table
from mlcm.analysis import hierarchy
from mlcm.cli.hierarchy import figure
from mlcm.systems.dvb.basic import BasicReceiver
from mlcm.systems.dvb.secondary import SecondaryFormat, SecondaryReceiver, residue

TRIALS, FRAMES, REPEATER_LAM = 300, 3, 0.15
DECODERS: dict[str, dict[str, Any]] = {
    "One pass, re-encoding": {"iterations": 1},
    "Three rounds, extrinsic": {"iterations": 3, "early_stop": False},
    "Three rounds, as in the paper": {"iterations": 3, "early_stop": False, "feedback": "parallel"},
}


def three_repeaters(cnr_db: float) -> list[int]:
    """The frames whose basic layer decodes, and of them those with the strongest one's data."""
    layout, rng, counts = SecondaryFormat(16), np.random.default_rng(1), [0, 0]
    bits = through(legacy_transmitter(), transport_stream(400), np.uint8)[
        : 2 * FRAMES * layout.symbols
    ]
    shared = (1 - 2 * bits.astype(np.float32)).view(np.complex64)
    for _ in range(TRIALS):
        codes, data = (
            rng.choice(16, 3, replace=False).tolist(),
            rng.integers(0, 256, (3, FRAMES, 184), np.uint8),
        )
        air = rng.standard_normal(2 * len(shared), np.float32).view(np.complex64) * np.sqrt(
            (1 + REPEATER_LAM**2) / 10 ** (cnr_db / 10)
        )
        for code, payloads, db in zip(codes, data, (0, -3, -6), strict=True):
            chips = 1 - 2 * np.concatenate(
                [layout.chips(payload, code) for payload in payloads]
            ).astype(np.float32)
            air += (
                10 ** (db / 20)
                * np.exp(2j * np.pi * rng.random())
                * (shared + REPEATER_LAM * chips.view(np.complex64))
            )
        chunks, secondary = (
            list(BasicReceiver(["1/2"]).push(air, last=True)),
            SecondaryReceiver(layout, None),
        )
        if (
            sum(np.count_nonzero(chunk.packets[:, 1] < 0x80) for chunk in chunks)
            == len(bits) // 2 // 1632 - 11
        ):
            frames = [
                frame
                for chunk in chunks
                for frame in secondary.push(residue(chunk.received, chunk.basic, "additive"))
            ]
            right = {payload.tobytes() for payload in data[0]}
            counts[0] += FRAMES
            counts[1] += sum(
                frame.payload is not None and frame.payload.tobytes() in right for frame in frames
            )
    return counts


def offset(scheme: mlcm.Scheme) -> float:
    """CNR less Eb/N0."""
    return 10 * np.log10(scheme.info_bits / scheme.symbols)


def section(lab: Laboratory) -> str:
    presets = []
    for name, lam, first in [("hierarchical-10", 0.1, 6.6), ("hierarchical-15", 0.15, 6.2)]:
        scheme = mlcm.load(name)
        start = first - offset(scheme)
        curve = lab.curve(name, scheme, (start, start + 0.4, 0.2), frame_errors=60, max_frames=4000)
        basic, secondary = (part.stop - part.start for part in scheme.layers.values())
        presets.append(
            [
                f"`{name}`",
                f"{secondary / basic:.2%}",
                f"{hierarchy(lam, 7).estimated_share:.2%}",
                at(curve, "fer", 1e-2) + offset(scheme),
            ]
        )

    iterating: dict[str, list[str]] = {label: [] for label in DECODERS}
    for mapping in ("gray", "additive"):
        scheme = mlcm.load("hierarchical-10", lam=0.15, mapping=mapping)
        level = 3.25 - offset(scheme)
        for label, options in DECODERS.items():
            [point] = lab.curve(
                f"{mapping}, {label}",
                scheme,
                (level, level, 1),
                frame_errors=10**6,
                max_frames=640,
                **options,
            ).points
            basic, secondary = point["layers"]["basic"], point["layers"]["secondary"]
            iterating[label].append(f"{basic['ber']:.2e}, {secondary['frame_errors']}")

    cnrs = 4, 7, 10
    decoded, strongest = zip(
        *(
            lab.remembered(f"repeaters {cnr}", functools.partial(three_repeaters, cnr))
            for cnr in cnrs
        ),
        strict=True,
    )
    plans = {
        f"λ = {lam}": [hierarchy(lam, cnr) for cnr in range(2, 13)] for lam in (0.1, 0.15, 0.25)
    }
    return f"""
## Hierarchical modulation

Jiang and Wilford, "A Hierarchical Modulation for Upgrading Digital Broadcast Systems". CNR is Es/N0, in dB.

{lab.picture("hierarchy", "What a secondary layer costs and carries", figure(plans))}

{markdown_table(["Preset", "Secondary over basic bits", "The paper's estimate", "CNR for FER 1e-2"], presets)}

The paper's estimate assumes plain spreading, so it is no limit. Its bound of 0.5 dB on the penalty fails at
λ = 0.15 and 7 dB, where the penalties are {hierarchy(0.15, 7).mnr_penalty_db:.2f} and {hierarchy(0.15, 7).ber_penalty_db:.2f} dB.

Each cell below has the basic layer's BER, and how many of 640 secondary frames were lost. All have λ = 0.15, 16 repeats and the same noise, at a CNR of 3.25 dB.
Iterating gains little with the Gray mapping, where a known secondary bit only reweights its axis and cannot be subtracted.

{markdown_table(["Decoder", "`gray`", "`additive`"], ([label, *cells] for label, cells in iterating.items()))}

Three repeaters at 0, -3 and -6 dB, with random phases and codes, sent {TRIALS * FRAMES} frames at λ = {REPEATER_LAM} with 16 repeats. With the strongest at a CNR of {listed(cnrs)} dB,
the whole receiver decoded the basic layer of {listed(decoded)} frames; in some the signals cancel. It missed the strongest repeater's data in {sum(decoded) - sum(strongest) or "none"} of those.
"""
