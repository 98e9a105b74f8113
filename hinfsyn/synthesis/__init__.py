"""From the user's call to a verified result.

`hinfstruct` (in `standard_form`) and `tune` (in `tuning`) each make a `Statement`: a problem, its starts, and a check
on the user's own plant. For a long `model_list` or an `uncertain` set it also has a working set. The one `solve` runs
the search, has `selection` verify the best points and `diagnosis` describe the one chosen, and returns an `Outcome`,
which the caller turns into its result.
"""

from hinfsyn.solver.status import Status
from hinfsyn.synthesis.result import Result
from hinfsyn.synthesis.standard_form import hinfstruct
from hinfsyn.synthesis.tune_result import TuneResult
from hinfsyn.synthesis.tuning import tune

__all__ = ["Result", "Status", "TuneResult", "hinfstruct", "tune"]
