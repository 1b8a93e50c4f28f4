"""Contact problems as variational and hemivariational inequalities, on FEniCSx.

The names in `__all__` and the modules in `vhi.models` are the public interface. The rest is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from vhi.case.case import Case as Case
    from vhi.cli.main import main as main
    from vhi.errors import (
        InputError as InputError,
        NotConverged as NotConverged,
        OutputError as OutputError,
        VhiError as VhiError,
        VhiWarning as VhiWarning,
    )
    from vhi.laws.flow import (
        DamagedMaxwell as DamagedMaxwell,
        FlowLaw as FlowLaw,
        FlowState as FlowState,
        LinearFlow as LinearFlow,
        Perzyna as Perzyna,
    )
    from vhi.laws.friction import (
        Coulomb as Coulomb,
        FrictionGraph as FrictionGraph,
        FrictionLaw as FrictionLaw,
        Tresca as Tresca,
        Viscous as Viscous,
    )
    from vhi.laws.normal import (
        Bilateral as Bilateral,
        Compliance as Compliance,
        Damped as Damped,
        Given as Given,
        Graph as Graph,
        NormalLaw as NormalLaw,
        Signorini as Signorini,
    )
    from vhi.results.result import Result as Result
    from vhi.running.check import check as check
    from vhi.running.run import run as run
    from vhi.running.simulation import Simulation as Simulation
    from vhi.stepping.model import Model as Model
    from vhi.stepping.step import Step as Step
    from vhi.studies.convergence import study as study
    from vhi.studies.scaling import scale as scale
    from vhi.tensors import clip as clip, positive_part as positive_part, strain as strain
    from vhi.values import Expr as Expr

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
    "case.case": ("Case",),
    "results.result": ("Result",),
    "running.check": ("check",),
    "running.run": ("run",),
    "running.simulation": ("Simulation",),
    "studies.convergence": ("study",),
    "studies.scaling": ("scale",),
    "cli.main": ("main",),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"vhi.{home}"), name)
    raise AttributeError(f"module 'vhi' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
