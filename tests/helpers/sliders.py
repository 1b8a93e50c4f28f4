"""A block that is pressed on a moving obstacle, in which every coupled quantity is uniform along x."""

import warnings

import numpy as np
from cases import RETRIED, dotted

import vhi

YOUNG = 1000.0


def slider(contact, top, dim=2, model="elastic", steps=4, **keys):
    """A unit block with Poisson's ratio 0 and this contact below. Its nodes move along the last axis."""
    elasticity = {"young": YOUNG, "poisson": 0.0} | ({"plane": "stress"} if dim == 2 else {})
    guides = {"where": "x >= 0"} | {f"displacement_{axis}": 0 for axis in "xy"[: dim - 1]}
    case = vhi.Case(
        model=model,
        mesh={"size": [1] * dim, "cells": [2] * (dim - 1) + [4]},
        time={"end": 1, "steps": steps},
        material={"elasticity": elasticity},
        boundary=[{"on": "bottom", "name": "pad", **contact}, {"on": "top", **top}],
        support=[guides],
    )
    return case.replace(dotted(keys))


def run(case, **changes):
    """With no advice, and no step retried."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vhi.VhiWarning)
        warnings.filterwarnings("error", RETRIED)
        return vhi.run(case.replace(dotted(changes)), quiet=True)


def last(result, column):
    return result.history[column][-1]


def rates(errors):
    """Between runs that each halve the step or the cells."""
    return np.log2(np.array(errors[:-1]) / errors[1:])
