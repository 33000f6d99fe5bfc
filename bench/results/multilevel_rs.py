import numpy as np

import mlcm
from laboratory import Laboratory, at, markdown_table
from mlcm.simulation.references import Uncoded

CLAIMED_GAINS = {
    "rs256-one-level": "1 to 2",
    "rs256-two-level": "3.5",
    "rs256-multilevel": "4",
    "rs256-conv-28": "4.8",
    "rs256-conv-36": "not in the paper",
}


def section(lab: Laboratory) -> str:
    curves = {}
    for name in (name for name in mlcm.presets() if name.startswith("rs")):
        floor = 1e-7 if name in CLAIMED_GAINS else 1e-5
        step = 0.125 if name == "rs256-conv-long" else 0.25
        frames = round(400 / floor / mlcm.load(name).info_bits)
        curves[name] = lab.curve(
            name,
            name,
            (8, 14, step),
            frame_errors=300,
            min_ber=floor,
            max_frames=max(frames, 10**5),
        )

    levels = np.arange(14, 16, 0.001)
    uncoded = levels[np.argmax(Uncoded(2, 2).ber(levels, mlcm.Channel().for_frames(1)) < 1e-7)]
    gains = {name: uncoded - at(curves[name], "ber", 1e-7) for name in CLAIMED_GAINS}
    claims = markdown_table(
        ["Scheme", "Threshold", "Gain", "The paper's gain"],
        (
            [f"`{name}`", uncoded - gains[name], gains[name], claim]
            for name, claim in CLAIMED_GAINS.items()
        ),
    )
    around = curves["rs256-conv-28"].points[-2:]
    evidence = " and ".join(
        f"{p['bit_errors']} wrong bits in {p['frame_errors']} frames of {p['frames']:,} at {p['ebn0_db']} dB"
        for p in around
    )
    large = [curve for name, curve in curves.items() if name.startswith("rs256")]
    small = [curve for name, curve in curves.items() if not name.startswith("rs256")]
    return f"""
## Multilevel Reed-Solomon codes for IBOC-AM

Chung and Lou, "Multilevel RS/Convolutional Concatenated Coded QAM for Hybrid IBOC-AM Broadcasting",
IEEE Trans. Broadcasting 46(1), 2000. All schemes carry 4 bits a symbol on the 32-point cross.

{lab.picture("rs256", "Error rates of the codes over GF(256)", large)}

The thresholds are for BER 1e-7, and the gains are over uncoded 16QAM, which needs {uncoded:.2f} dB. The figure for
`rs256-conv-28` rests on {evidence}.

{claims}

- `rs256-conv-28` misses the claim because its third level corrects only one symbol, which bends the curve below 1e-6.
  The paper's figure fits a straight extension of the steep part. `rs256-conv-36` moves checks to that level.
- `rs256-two-level` cannot gain more than 3.01 dB, since its uncoded third level has only four times the cross's least squared distance.
- The paper prints no labels for `rs256-one-level`, and may have used worse ones than ours.

{lab.picture("rs32-rs64", "Error rates of the codes over GF(32) and GF(64)", small)}
"""
