"""LDPC schemes in which one word spans several label bits, with and without shaping.

One long word usually beats a short one on each level, but which kind wins depends on the rate, the
length and the channel. So they are raced.
"""

from collections.abc import Iterator

from mlcm.constellations.labellings import NAMED, full_name
from mlcm.designer.racing import Content, loadable
from mlcm.designer.request import Request

# The parity bits a symbol to try. Only the two signs can carry them, and the rest of those is data.
PARITIES = (1.76, 1.3, 0.9, 0.5)


def rivals(request: Request) -> list[Content]:
    """Returns the scheme files that fit the request, with the unshaped one first."""
    return loadable(_candidates(request))


def _candidates(request: Request) -> Iterator[Content]:
    shape, width = (request.name or "").split("-")[0], request.constellation.bits
    # The interleaver puts the data on the first label bits, so those should be the most reliable.
    symbols, gray = request.symbols, full_name(shape, "gray-signs-first")
    gray = gray if gray != shape else full_name(shape, "gray")
    if gray in NAMED:
        codes = [{"ldpc": {"k": request.bits}}, {"interleave": {"columns": width}}]
        levels = [{"codes": codes, "width": width}]
        yield {"constellation": gray, "symbols": symbols, "levels": levels}
    if f"{shape}-shaping" not in NAMED:
        return
    for parity in PARITIES:
        # Where the signal is strong enough, points 8 apart need no code.
        for coded in sorted({4, width}):
            k = round((coded - parity) * symbols)
            graph = 2 if k <= 3840 and k <= 0.7 * coded * symbols else 1
            uncoded = [{"uncoded": {}, "width": width - coded}] if coded < width else []
            yield {
                "constellation": gray if coded > 4 else f"{shape}-shaping",
                "symbols": symbols,
                "matcher": {"bits_per_symbol": request.bits / symbols},
                "levels": [{"ldpc": {"k": k, "graph": graph}, "width": coded}, *uncoded],
            }
