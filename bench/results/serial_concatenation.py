from typing import Any

from matplotlib.figure import Figure

import mlcm
from laboratory import Laboratory, at, extent, listed, markdown_table
from mlcm.simulation.plot import Curve
from mlcm.simulation.references import capacity_limit_db
from mlcm.simulation.results import draw_points

SCHEDULES = ["1^10", "1^9-4", "4-1^9", "4^10"]
FEEDBACKS = ["a-posteriori", "extrinsic"]
AWGN, FADING = mlcm.Channel(), mlcm.Channel("rayleigh")


def labellings(lab: Laboratory) -> list[Curve]:
    """Measures the paper's figure 7."""
    return [
        lab.curve(
            f"{name}, {channel}",
            name,
            (first, 9, 0.25),
            channel,
            frame_errors=300,
            min_ber=5e-6,
            max_frames=200_000,
        )
        for name, first, channel in [
            ("scmlc1", 3.5, AWGN),
            ("scmlc2", 3, AWGN),
            ("scmlc3", 5.5, FADING),
            ("scmlc4", 5, FADING),
        ]
    ]


def schedules(lab: Laboratory) -> dict[tuple[str, str], list[Curve]]:
    """Measures its figure 8, by scheme and feedback."""
    firsts = [("scmlc1", 5.6, 4), ("scmlc2", 3.2, 3.2)]
    settings: dict[str, Any] = {"frame_errors": 100, "max_frames": 100_000, "min_ber": 1e-5}
    return {
        (name, feedback): [
            lab.curve(
                schedule, name, (first, 10, 0.4), feedback=feedback, schedule=schedule, **settings
            )
            for schedule in SCHEDULES
        ]
        for name, *starts in firsts
        for feedback, first in zip(FEEDBACKS, starts, strict=True)
    }


def schedules_figure(curves: dict[tuple[str, str], list[Curve]]) -> Figure:
    figure = Figure(figsize=(12, 5), layout="constrained")
    panels = dict(zip(FEEDBACKS, figure.subplots(1, 2, sharex=True, sharey=True), strict=True))
    for (name, feedback), each in curves.items():
        for index, curve in enumerate(each):
            dashes = "-" if name == "scmlc1" else "--"
            style = {"color": f"C{index}", "marker": "osD^"[index], "linestyle": dashes}
            label = f"{name}, {curve.label}"
            draw_points(panels[feedback], curve.points, "ebn0_db", "ber", label, style)
    for feedback, axes in panels.items():
        axes.set(title=f"{feedback} feedback between levels", xlabel="Eb/N0 (dB)", yscale="log")
        axes.grid(alpha=0.4)
    panels[FEEDBACKS[0]].set(ylabel="bit error rate", ylim=(1e-6, 0.2))
    panels[FEEDBACKS[1]].legend()
    return figure


def lengths(lab: Laboratory) -> list[Curve]:
    """Measures the longer blocks of its figure 9."""
    return [
        lab.curve(
            f"{name}, {symbols} symbols",
            mlcm.load(name, symbols=symbols),
            span,
            channel,
            min_ber=1e-5,
            max_frames=frames,
        )
        for name, channel, symbols, span, frames in [
            ("scmlc2", AWGN, 5040, (2.9, 3.8, 0.1), 12000),
            ("scmlc2", AWGN, 50400, (2.95, 3.3, 0.025), 800),
            ("scmlc4", FADING, 5040, (4.8, 6, 0.1), 12000),
            ("scmlc4", FADING, 50400, (4.85, 5.3, 0.025), 800),
        ]
    ]


def section(lab: Laboratory) -> str:
    short, longer, scheduled = labellings(lab), lengths(lab), schedules(lab)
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
    longest = longer[1].scheme
    patient = lab.curve(
        "scmlc2, 50400 symbols, 100 iterations",
        longest,
        (2.8, 3.0, 0.025),
        frame_errors=20,
        max_frames=32,
        iterations=100,
    )
    predicted = lab.remembered("EXIT threshold", lambda: mlcm.exit_chart(longest, 3).threshold_db)
    limit = capacity_limit_db(doped.scheme, AWGN)
    assert limit is not None

    needs = [at(curve, "ber", 1e-5) for curve in [*short, *longer]]
    claims = markdown_table(
        ["In dB at BER 1e-5", "Measured", "The paper"],
        [
            [
                "Gain of Gray labels over set partitioning, white noise",
                needs[0] - needs[1],
                "much better",
            ],
            ["The same in fading", needs[2] - needs[3], "much better"],
            [
                "`scmlc4` from BER 1e-4 to 1e-5, against the decade before",
                f"{needs[3] - at(short[3], 'ber', 1e-4):.2f} against "
                f"{at(short[3], 'ber', 1e-4) - at(short[3], 'ber', 1e-3):.2f}",
                "a floor begins",
            ],
            *(
                [
                    f"Gain of `{name}` in frames 10 and 100 times as long",
                    f"{needs[own] - needs[first]:.2f} and {needs[own] - needs[first + 1]:.2f}",
                    "significant",
                ]
                for name, own, first in [("scmlc2", 1, 4), ("scmlc4", 3, 6)]
            ),
            ["Gap of the longest `scmlc2` to the limit", needs[5] - limit, "about 1.2"],
        ],
    )
    ranked = {key: [at(curve, "ber", 1e-4) for curve in each] for key, each in scheduled.items()}
    either = [db for feedback in FEEDBACKS for db in ranked["scmlc2", feedback]]
    last = doped.points[-1]
    return f"""
## Serially concatenated multilevel codes

Hof, Baumgartner, Bossert and Weckerle, "Serially Concatenated Multilevel Coding". All schemes carry 2 bits a
symbol on 16QAM, whose limit in white noise is {limit:.2f} dB. The pictures follow the paper's descriptions of its figures 7, 8 and 9.

{lab.picture("scmlc", "Error rates of scmlc1 to scmlc4", short)}

{claims}

For `scmlc1` the paper ranks the schedules `1^10` and `1^9-4` best, then `4-1^9`, then `4^10`. That order appears only with a-posteriori feedback,
which counts the channel twice: they then need {listed(ranked["scmlc1", "a-posteriori"], ".2f")} dB for BER 1e-4. With extrinsic feedback, the default, all need {extent(ranked["scmlc1", "extrinsic"])} dB.
For `scmlc2` the schedule hardly matters, as the paper says: it needs {extent(either)} dB, or {at(max_log, "ber", 1e-4):.2f} dB with scaled max-log decoding.

{lab.picture("scmlc-schedules", "Error rates of the four schedules", schedules_figure(scheduled))}

{lab.picture("scmlc-long", "Error rates of the long blocks", [short[1], *longer[:2], short[3], *longer[2:], doped])}

`scmlc-doped`, which is not in the paper, has all its redundancy in the outer code. At {last["ebn0_db"]} dB,
{last["ebn0_db"] - limit:.2f} dB from the limit, {last["frame_errors"]} of {last["frames"]} frames failed, after {last["mean_iterations"]:.0f} iterations on average.

The [EXIT chart](workbench.md#exit-charts) of `scmlc2` predicts a threshold of {predicted:.2f} dB. Its frames of 50,400 symbols reach BER 1e-2 at
{at(patient, "ber", 1e-2):.2f} dB with up to 100 iterations, and at {at(longer[1], "ber", 1e-2):.2f} dB with the preset's ten.
"""
