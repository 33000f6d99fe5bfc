"""mlcm exit."""

import argparse
import json
from typing import Any

from mlcm import exit_chart
from mlcm.cli import pictures
from mlcm.cli.command import say
from mlcm.cli.options import add_overrides, count, scheme_file, scheme_from
from mlcm.simulation.channel import KINDS
from mlcm.simulation.exit_charts import CONVERGED


def add_commands(commands: Any) -> None:
    summary = "measure an iterated scheme's EXIT chart and threshold"
    parser = commands.add_parser("exit", help=summary, description=f"M{summary[1:]}.")
    parser.set_defaults(run=_run)
    parser.add_argument("scheme", metavar="SCHEME", help="a preset or a scheme file")
    parser.add_argument("--ebn0", type=float, required=True, metavar="DB", help="of the chart")
    add_overrides(parser)
    parser.add_argument(
        "--channel", default="awgn", metavar="NAME", help=f"{', '.join(KINDS)} (awgn)"
    )
    parser.add_argument("--seed", type=count, default=0, metavar="N", help="(0)")
    parser.add_argument("--json", action="store_true", help="print the curves as JSON")
    pictures.add_option(parser)


def _run(options: argparse.Namespace) -> None:
    pictures.check(options.plot, scheme_file(options.scheme))
    scheme = scheme_from(options.scheme, options)
    chart = exit_chart(scheme, options.ebn0, options.channel, seed=options.seed)
    if options.json:
        print(json.dumps(vars(chart), default=lambda array: array.round(5).tolist()))
    else:
        reached = chart.trajectory[::2, 0]
        enough = reached >= CONVERGED
        say(
            "The tunnel between the curves opens at no Eb/N0."
            if chart.threshold_db is None
            else f"The tunnel between the curves opens at an Eb/N0 of {chart.threshold_db:.2f} dB.",
            f"At {chart.ebn0_db:g} dB the outer code's information "
            + (
                f"passes {CONVERGED} in iteration {enough.argmax()}."
                if enough.any()
                else f"stops at {reached.max():.2f}."
            ),
        )
    if options.plot:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6, 6), layout="constrained")
        chart.plot(figure.subplots())
        pictures.save(figure, options.plot)
