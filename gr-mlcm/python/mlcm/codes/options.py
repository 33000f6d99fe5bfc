"""The options that a code's own decoder takes. `Scheme.decoder` documents them."""

from typing import Any

from mlcm import _core, checks

MAX_ITERATIONS = 1000
MAX_LIST_SIZE = 256
MAX_LOG_SCALE = 0.75

CODE_DEFAULTS: dict[str, Any] = {
    "turbo_iterations": 8,
    "ldpc_iterations": 50,
    "list_size": 32,
    "early_stop": True,
    "stop_llr": 14.0,
    "max_log": False,
    "scale": None,
    "gmd": False,
}


def code_options(options: dict[str, Any]) -> _core.DecoderOptions:
    """Checks a value for each key of CODE_DEFAULTS, and gives them to the core."""
    max_log = checks.flag("max_log", options["max_log"])
    scale = options["scale"] if options["scale"] is not None else MAX_LOG_SCALE if max_log else 1
    stop_llr = checks.real("stop_llr", options["stop_llr"], 0.1, 40)

    core = _core.DecoderOptions()
    core.early_stop = checks.flag("early_stop", options["early_stop"])
    core.stop_llr = round(stop_llr * _core.LLR_STEPS_PER_NAT)
    core.accuracy = _core.Accuracy.MAX_LOG if max_log else _core.Accuracy.MAP
    core.scale = checks.real("scale", scale, 0.1, 1)
    core.turbo_iterations = checks.integer(
        "turbo_iterations", options["turbo_iterations"], 1, MAX_ITERATIONS
    )
    core.ldpc_iterations = checks.integer(
        "ldpc_iterations", options["ldpc_iterations"], 1, MAX_ITERATIONS
    )
    core.list_size = checks.integer("list_size", options["list_size"], 1, MAX_LIST_SIZE)
    core.gmd = checks.flag("gmd", options["gmd"])
    return core
