"""Contact problems as variational and hemivariational inequalities, on FEniCSx.

The names in `__all__` are the public interface; every submodule but `vhi.models` is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Each name is imported on first use, so that `vhi --help` need not load DOLFINx.
_HOMES = {
    "errors": ("InputError", "NotConverged", "OutputError", "VhiError", "VhiWarning"),
    "values": ("Expr",),
    "tensors": ("clip", "positive_part", "strain"),
    "laws.normal": ("Bilateral", "Compliance", "Damped", "Given", "Graph", "NormalLaw", "Signorini"),
    "laws.friction": ("Coulomb", "FrictionGraph", "FrictionLaw", "Tresca", "Viscous"),
    "laws.flow": ("DamagedMaxwell", "FlowLaw", "FlowState", "LinearFlow", "Perzyna"),
    "stepping.model": ("Model",),
    "stepping.step": ("Step",),
    "cli": ("main",),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"vhi.{home}"), name)
    raise AttributeError(f"module 'vhi' has no attribute {name!r}")
