"""Structured H∞ controller synthesis.

`hinfstruct` tunes a controller of given order or structure on a plant in the standard form, and `tune` tunes the
blocks of a diagram against goals. Names load on first use, which keeps the command line and the workers quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from hinfsyn import bench, examples, nonsmooth, plots
    from hinfsyn.errors import HinfsynError, PlantError, StabilizationError
    from hinfsyn.files import (
        example_plant,
        export_controller,
        load_plant,
        load_response,
        load_result,
        load_system,
        save_plant,
        save_result,
    )
    from hinfsyn.goals import (
        Gain,
        LoopShape,
        Margins,
        Poles,
        Rejection,
        Sensitivity,
        StableController,
        Step,
        StepTracking,
        Tracking,
        Variance,
    )
    from hinfsyn.goals.margins.analysis import loop_margins
    from hinfsyn.lti import Plant
    from hinfsyn.norms import clarke_subgradients, hinfnorm
    from hinfsyn.robust.dynamics import uncertain_dynamics
    from hinfsyn.robust.margin import robust_stability
    from hinfsyn.robust.worst_case import worst_case
    from hinfsyn.synthesis import Result, Status, TuneResult, hinfstruct, tune
    from hinfsyn.synthesis.mixed.design import mixsyn
    from hinfsyn.synthesis.mixed.weights import makeweight
    from hinfsyn.tunable import (
        Parameter,
        Uncertain,
        custom,
        decentralized,
        delay,
        interconnect,
        lead_lag,
        low_pass,
        measured,
        notch,
        pid,
        pid2,
        ss,
        state_space,
        static_gain,
        tf,
    )

_SUBPACKAGES = ("bench", "examples", "nonsmooth", "plots")
_EXPORTS = {
    "errors": "HinfsynError PlantError StabilizationError",
    "files": "example_plant export_controller load_plant load_response load_result load_system save_plant save_result",
    "goals": "Gain LoopShape Margins Poles Rejection Sensitivity StableController Step StepTracking Tracking Variance",
    "goals.margins.analysis": "loop_margins",
    "lti": "Plant",
    "norms": "clarke_subgradients hinfnorm",
    "robust.dynamics": "uncertain_dynamics",
    "robust.margin": "robust_stability",
    "robust.worst_case": "worst_case",
    "synthesis": "Result Status TuneResult hinfstruct tune",
    "synthesis.mixed.design": "mixsyn",
    "synthesis.mixed.weights": "makeweight",
    "tunable": "Parameter Uncertain custom decentralized delay interconnect measured ss tf "
    "lead_lag low_pass notch pid pid2 state_space static_gain",
}
_HOMES = {name: home for home, names in _EXPORTS.items() for name in names.split()}
__all__ = sorted([*_HOMES, *_SUBPACKAGES])


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"hinfsyn.{name}")
    if name in _HOMES:
        return getattr(import_module(f"hinfsyn.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'hinfsyn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
