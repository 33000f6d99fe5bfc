from typing import Any

import mlcm
from laboratory import Laboratory, at, markdown_table
from mlcm.simulation.references import capacity_limit_db

SCHEDULES = ["1^10", "1^9-4", "4-1^9", "4^10"]


def section(lab: Laboratory) -> str:
    awgn, fading = mlcm.Channel(), mlcm.Channel("rayleigh")
    short = [
        lab.curve(
            f"{name}, {channel}",
            name,
            (first, 8, 0.25),
            channel,
            frame_errors=300,
            min_ber=1e-4,
            max_frames=60000,
        )
        for name, first, channel in [
            ("scmlc1", 3.5, awgn),
            ("scmlc2", 3, awgn),
            ("scmlc3", 5.5, fading),
            ("scmlc4", 5, fading),
        ]
    ]
    longer = [
        lab.curve(
            f"scmlc2, {symbols} symbols",
            mlcm.load("scmlc2", symbols=symbols),
            span,
            min_ber=1e-5,
            max_frames=frames,
        )
        for symbols, span, frames in [
            (5040, (2.9, 3.5, 0.1), 4000),
            (50400, (2.95, 3.25, 0.05), 480),
        ]
    ]
    doped = lab.curve(
        "scmlc-doped", "scmlc-doped", (2.35, 2.5, 0.05), frame_errors=40, max_frames=320
    )
    max_log = lab.curve(
        "scmlc2, scaled max-log",
        "scmlc2",
        (3.25, 5, 0.25),
        frame_errors=300,
        min_ber=3e-4,
        max_log=True,
    )
    limit = capacity_limit_db(doped.scheme, awgn)
    assert limit is not None

    thresholds = markdown_table(
        ["Scheme", "BER 1e-3", "BER 1e-4", "FER 1e-2"],
        (
            [c.label, at(c, "ber", 1e-3), at(c, "ber", 1e-4), at(c, "fer", 1e-2)]
            for c in [*short, *longer, max_log]
        ),
    )

    def scheduled(feedback: str, schedule: str) -> float:
        span = (4.6, 5.2, 0.2) if feedback == "extrinsic" else (6.2, 7.4, 0.3)
        settings: dict[str, Any] = {
            "feedback": feedback,
            "schedule": schedule,
            "frame_errors": 200,
            "max_frames": 16000,
        }
        return at(lab.curve(f"{feedback} {schedule}", "scmlc1", span, **settings), "fer", 1e-2)

    schedules = markdown_table(
        ["Feedback between levels", *(f"`{schedule}`" for schedule in SCHEDULES)],
        (
            [kind, *(scheduled(kind, schedule) for schedule in SCHEDULES)]
            for kind in ("a-posteriori", "extrinsic")
        ),
    )
    last = doped.points[-1]
    return f"""
## Serially concatenated multilevel codes

Hof, Baumgartner, Bossert and Weckerle, "Serially Concatenated Multilevel Coding". All carry 2 bits a
symbol on 16QAM, whose limit in white noise is {limit:.2f} dB.

{lab.picture("scmlc", "Error rates of scmlc1 to scmlc4", short)}

{thresholds}

As the paper says, Gray labels (`scmlc2`, `scmlc4`) beat set partitioning on both channels. It puts
the longest block about 1.2 dB from the limit; at BER 1e-3 we find {at(longer[1], "ber", 1e-3) - limit:.2f} dB.

`scmlc-doped` is not in the paper. It has all its redundancy in the outer code. At {last["ebn0_db"]} dB,
{last["ebn0_db"] - limit:.2f} dB from the limit, {last["frame_errors"]} of {last["frames"]} frames failed, after {last["mean_iterations"]:.0f} iterations on average.

{lab.picture("scmlc-long", "Error rates of the long blocks", [short[1], *longer, doped])}

The paper ranks schedules: `1^10` and `1^9-4` alike, then `4-1^9`, then `4^10`. For `scmlc1` at FER 1e-2:

{schedules}

So that ranking appears only when levels pass on posteriors, which counts the channel twice and gets
worse with every pass. With extrinsic values, the default, the schedule hardly matters.
"""
