"""Polar codes as the standard and the papers write them, a bit at a time."""

import functools
import math

import numpy as np

from support import ROOT

TABLE = ROOT / "gr-mlcm/python/mlcm/codes/polar/sequence.txt"
SUB_BLOCKS = "0 1 2 4 3 5 6 7 8 16 9 17 10 18 11 19 12 20 13 21 14 22 15 23 24 25 26 28 27 29 30 31"


def crc(bits, width, polynomial, start=0, xor=0):
    register = start
    for bit in bits:
        fed_back = register >> width - 1 ^ int(bit)
        register = (register << 1 ^ polynomial * fed_back) % 2**width
    return [(register ^ xor) >> place & 1 for place in reversed(range(width))]


def generator(length):
    return functools.reduce(np.kron, [[[1, 0], [1, 1]]] * int(math.log2(length)), np.ones((1, 1)))


def new_radio_uplink(data, E):
    """Follows 3GPP TS 38.212, clauses 5.3.1 and 5.4.1, with its names."""
    c = [*data, *crc(data, 11, 0x621)]
    K, n1 = len(c), math.ceil(math.log2(E))
    n1 -= 9 / 8 * 2 ** (n1 - 1) >= E and K / E < 9 / 16
    N = 2 ** max(min(n1, math.ceil(math.log2(8 * K)), 10), 5)
    J = [int(SUB_BLOCKS.split()[32 * n // N]) * N // 32 + n % (N // 32) for n in range(N)]
    punctures, frozen = E < N and K / E <= 7 / 16, set(J[E:])
    if punctures:
        first = 3 * N / 4 - E / 2 if E >= 3 * N / 4 else 9 * N / 16 - E / 4
        frozen = {*J[: N - E], *range(math.ceil(first))}
    Q = [q for q in np.loadtxt(TABLE, int).ravel() if q < N and q not in frozen]
    u = np.zeros(N)
    u[sorted(Q[-K:])] = c
    y = (u @ generator(N) % 2)[J]
    e = iter(y[(k + (N - E) * punctures) % N] for k in range(E))
    T = next(T for T in range(E + 1) if T * (T + 1) // 2 >= E)
    v = [[next(e, None) for _ in range(T - i)] for i in range(T)]
    return [v[i][j] for j in range(T) for i in range(T - j) if v[i][j] is not None]


def _llr_of_next_bit(llrs, u):
    """Returns the min-sum ln(P(0) / P(1)) of the bit that follows `u`."""
    if (half := len(llrs) // 2) == 0:
        return llrs[0]
    a, b = llrs[:half], llrs[half:]
    if len(u) < half:
        return _llr_of_next_bit(np.sign(a * b) * np.minimum(abs(a), abs(b)), u)
    return _llr_of_next_bit(b + (1 - 2 * (u[:half] @ _generator(half) % 2)) * a, u[half:])


_generator = functools.cache(generator)


def list_decode(llrs, frozen, size):
    """Returns the free bits of each path that Tal and Vardy's decoder keeps, the best first."""
    paths = [(0, ())]
    for position in range(len(llrs)):
        grown = []
        for metric, u in paths:
            llr = _llr_of_next_bit(-llrs, u)
            grown.append((metric + max(-llr, 0), (*u, 0)))
            if position not in frozen:
                grown.append((metric + max(llr, 0), (*u, 1)))
        paths = sorted(grown)[:size]
    return [np.delete(u, frozen) for _, u in paths]
