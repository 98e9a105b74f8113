"""Exporting a controller for MATLAB and Octave."""

from typing import Any

from hinfsyn.errors import PlantError
from hinfsyn.files.assemble import FORMAT_VERSION
from hinfsyn.files.atomic import FilePath, as_path, atomic_write
from hinfsyn.files.formats.variables import VERSION_VARIABLE
from hinfsyn.files.plants import write_mat
from hinfsyn.lti import as_system


def export_controller(controller: Any, path: FilePath) -> None:
    """Write a controller as the variables A, B, C, D and Ts of a .mat file, for `K = ss(A, B, C, D, Ts)`.

    Parameters
    ----------
    controller : Result, StateSpace, TransferFunction or matrix
        A result of `tune` will do if it has one block. Otherwise choose: `result.blocks["C"]`.
    path : str or Path
        A name that ends in .mat. An existing file is replaced only once the new one is complete.
    """
    from hinfsyn.synthesis import Result, TuneResult

    if as_path(path).suffix.lower() != ".mat":
        raise PlantError(f"path must end in .mat, not {path}; save_result writes JSON")
    if isinstance(controller, TuneResult):
        blocks = controller._realizations
        if len(blocks) != 1:
            raise PlantError(f"the result has the blocks {', '.join(blocks)}; export one, as result.blocks[name]")
        controller = next(iter(blocks.values())).system
    K = as_system(controller._realization if isinstance(controller, Result) else controller, "controller")
    # A comes last, so that a file cut short between two variables cannot pass for a whole one.
    variables = {VERSION_VARIABLE: FORMAT_VERSION, "Ts": -1.0 if K.dt is True else float(K.dt)}
    with atomic_write(path) as file:
        write_mat(file, variables | {key: getattr(K, key) for key in "DCBA"})
