"""The rules that choose λ."""

from functools import cache
from math import erfc, log, sqrt

UNIVERSAL_FACTOR = 1.01  # the theory asks for any constant above 1
LIGHT_FACTOR = 0.7  # ours, not the paper's: better coverage for less power; see docs/validation.md


def resolve_penalty(rule: str | float, m: int, d: int) -> float:
    """Turn a rule's name, or a number, into λ for m samples and d nuisance columns."""
    d = max(d, 1)  # with nothing to adjust for, any λ gives the same test
    if rule == "quantile":
        return sqrt(2 / m) * _quantile_level(d)
    if rule == "light":
        return LIGHT_FACTOR * resolve_penalty("quantile", m, d)
    if rule == "universal":  # log 1 would leave a logistic fit unpenalised
        return UNIVERSAL_FACTOR * sqrt(2 * log(max(d, 2)) / m)
    return float(rule)


@cache
def _quantile_level(d: int) -> float:
    """Solve d·Φ(−L) = L⁴ + 2L² for the L of Sun and Zhang (2013).

    Bisection saves a second of importing scipy.
    """
    low, high = 0.0, 40.0
    middle = (low + high) / 2
    while low < middle < high:
        if d * erfc(middle / sqrt(2)) / 2 > middle**4 + 2 * middle**2:
            low = middle
        else:
            high = middle
        middle = (low + high) / 2
    return middle
