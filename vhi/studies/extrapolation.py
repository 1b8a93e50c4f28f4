"""The limit of one number as the mesh or the step shrinks, with an error bar.

The model is Richardson's: value = limit + C size^rate. As in Roache's grid convergence index, the bar is
an estimate of the error times a factor of safety. It is no bound.
"""

from dataclasses import dataclass

import numpy as np

EXTRAPOLATED = "extrapolated"
IRREGULAR = "irregular"
UNCHANGED = "unchanged"
DIVERGING = "not converging"
TOO_FEW = "too few levels"

_CONFIRMED, _UNCONFIRMED = 2.0, 3.0  # factors of safety, with and without a fourth run to check the rate
_SLOWEST = 0.3  # at a lower rate, halving the error takes a mesh ten times as fine; a logarithm has rate 0
_SLOW = 0.5  # a rate that is below this and still falling is taken to be on its way there
_STEADY = 0.25  # how far two successive rates may differ, as a share of the last
_LEAST_BAR = 0.05  # as a share of the correction: two extrapolations may agree by chance
_SCATTER = 0.01  # a force below this share of the largest is the mesh's lack of symmetry
_SMOOTH_AREA = 1.5  # an area that converges faster than whole nodes allow has its edges fixed


@dataclass(frozen=True)
class Limit:
    """The true value should lie within `error_bar` of `value`. Both are None if the runs do not tell."""

    verdict: str
    finest: float  # the value of the finest run
    value: float | None = None
    error_bar: float | None = None
    rate: float | None = None  # as seen in the three finest runs


def find_limit(
    sizes: np.ndarray, values: np.ndarray, noise: float, fastest: float, kind: str = "", largest: float = 0.0
) -> Limit:
    """From the values at falling sizes, which the solver has left uncertain by `noise`.

    `fastest` is the best rate that the method can keep up. Two kinds are less smooth than the others:
    an "area" changes by whole nodes, and a peak "pressure" moves from node to node. `largest` is the size
    of the largest number of this kind.
    """
    finest = float(values[-1])
    if len(values) < 3:
        return Limit(TOO_FEW, finest)
    if np.ptp(values if kind == "area" else values[-3:]) <= noise:
        return Limit(UNCHANGED, finest, finest, noise)
    # The rates of the last three runs, and of the three that end one earlier.
    rate = _rate(sizes[-3:], values[-3:])
    before = _rate(sizes[-4:-1], values[-4:-1]) if len(values) > 3 else rate
    may_diverge = _may_diverge(values, rate, kind, largest)

    def enclosed(rate: float | None) -> Limit:
        if may_diverge and _stalls(sizes, values):
            return Limit(DIVERGING, finest, rate=rate)
        return Limit(IRREGULAR, finest, finest, _irregular_bar(sizes, values, noise, rate, fastest), rate)

    if kind == "area" and (len(values) == 3 or rate is None or rate < _SMOOTH_AREA):
        return enclosed(None)
    if rate is None or before is None:
        return enclosed(rate)
    # One low rate after a good one may come from a contact's edge that has crossed a node.
    too_slow = rate < _SLOWEST or rate < min(_SLOW, before)
    if too_slow and before < 1 and may_diverge:
        return Limit(DIVERGING, finest, rate=rate)
    steady = abs(rate - before) <= _STEADY * rate and (len(values) > 3 or kind != "pressure")
    if too_slow or not steady or rate > (1 + _STEADY) * fastest:
        return enclosed(rate)

    value = _richardson(sizes[-2:], values[-2:], rate)
    correction = abs(value - finest)
    if len(values) == 3:
        bar = _UNCONFIRMED * correction
    else:
        # The extrapolations themselves converge at least at the rate of the values.
        moved = abs(value - _richardson(sizes[-3:-1], values[-3:-1], before))
        left = moved / ((sizes[-4] / sizes[-1]) ** (rate / 3) - 1)
        bar = max(_CONFIRMED * left, correction * (_CONFIRMED if kind == "pressure" else _LEAST_BAR))
    return Limit(EXTRAPOLATED, finest, value, float(bar) + noise, rate)


def _rate(sizes: np.ndarray, values: np.ndarray) -> float | None:
    """That of the model through three points; None if they go up and down."""
    from scipy.optimize import brentq
    from scipy.special import exprel

    first, second = np.diff(values)
    if first * second <= 0:
        return None
    a, b = np.log(sizes[:2] / sizes[1:])

    def excess(rate: float) -> float:
        """(h0^p - h1^p) / (h1^p - h2^p) less the ratio seen, in a form that holds at p = 0 too."""
        return a * exprel(rate * a) / (b * exprel(-rate * b)) - first / second

    ends = -10.0, 10.0
    return ends[0] if excess(ends[0]) > 0 else ends[1] if excess(ends[1]) < 0 else brentq(excess, *ends)


def _richardson(sizes: np.ndarray, values: np.ndarray, rate: float) -> float:
    """The model's limit, from two points and its rate."""
    return float(values[1] + (values[1] - values[0]) / ((sizes[0] / sizes[1]) ** rate - 1))


def _may_diverge(values: np.ndarray, rate: float | None, kind: str, largest: float) -> bool:
    if kind == "pressure":
        return bool(values[-1] > values[-2])  # a singular peak rises
    if kind == "force" and np.abs(values).max() < _SCATTER * largest:
        return False
    return rate is None or rate < 1


def _irregular_bar(
    sizes: np.ndarray, values: np.ndarray, noise: float, rate: float | None, fastest: float
) -> float:
    """Without a steady rate: the finest value's error if the two runs before it converge at first order.

    Those may agree with it by chance, so the run before them counts too, at the fastest rate.
    """

    def errors(assumed: float) -> np.ndarray:
        return np.abs(values[:-1] - values[-1]) / ((sizes[:-1] / sizes[-1]) ** assumed - 1)

    slow = errors(rate if rate is not None and _SLOWEST <= rate < 1 else 1.0)
    recent = slow[-2:] if slow[-2:].max() > noise else slow
    return float(_UNCONFIRMED * max(recent.max(), errors(fastest)[-3:].max())) + noise


def _stalls(sizes: np.ndarray, values: np.ndarray) -> bool:
    """Whether the last of three or more changes is the largest, or all go one way and hardly shrink."""
    slopes = np.diff(values) / np.diff(np.log(sizes))
    changes = np.abs(slopes)
    one_way = (slopes > 0).all() or (slopes < 0).all()
    drifts = one_way and changes[-1] > changes[0] * (sizes[-1] / sizes[1]) ** _SLOWEST
    return len(changes) > 2 and bool(drifts or changes[-1] >= changes[:-1].max())
