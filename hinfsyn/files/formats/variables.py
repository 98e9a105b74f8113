"""What every reader of plant files shares: which variables matter, and how large they may be.

A reader yields (place, value). The place is the variable's name, after those of the structs around it. The value is
numbers in any form, a string, or `Unread`. Readers check each declared size before they allocate, and raise
PlantError for a cause that they can name; any other exception means that the file is damaged.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti.plant import DIMENSIONS

# The most rows or columns of any matrix. COMPleib's largest plant has 4,489 states.
MAX_SIZE = 5000
# The most numbers in one plant: four matrices of the largest size, as in COMPleib's heat-flow plants, and 0.9 GB.
MAX_NUMBERS = 110_000_000
# Far more variables and fields than any workspace has, and few enough to walk in a moment.
MAX_VARIABLES = 20_000
# How many structs deep a plant is looked for.
MAX_DEPTH = 4

# The most numbers read from variables that only resemble a part of a plant: one matrix of the largest size.
MAX_EXTRA_NUMBERS = MAX_SIZE**2

# The most frequencies of a measured response. An FFT analyser's finest setting gives about 65,000.
MAX_POINTS = 100_000
# The most numbers read in search of a response: ten inputs by ten outputs at MAX_POINTS, twice over.
MAX_RESPONSE_NUMBERS = 20_000_000

VERSION_VARIABLE = "plant_format_version"
# The description of a string that was not read, or of a character matrix.
TEXT = "text, not an array of numbers"
OUT_OF_MEMORY = "there is not enough memory for the matrices that it declares; reduce the model, or free some memory"
SSDATA_ADVICE = (
    "In MATLAB, run [A, B, C, D, Ts] = ssdata(P); save('plant.mat', 'A', 'B', 'C', 'D', 'Ts', '-v7'), "
    "and load that with nmeas and ncon"
)

# What a variable may be called, in lower case and without underscores, for each role in a plant.
_SPELLINGS = {
    "A": "a", "B": "b", "C": "c", "D": "d", "E": "e",
    "B1": "b1 bw", "B2": "b2 bu", "C1": "c1 cz", "C2": "c2 cy",
    "D11": "d11 dzw", "D12": "d12 dzu", "D21": "d21 dyw", "D22": "d22 dyu",
    "dt": "dt ts tsam sampletime samplingtime", "nmeas": "nmeas", "ncon": "ncon ncont", "name": "name",
    "InputDelay": "inputdelay", "OutputDelay": "outputdelay", "InternalDelay": "internaldelay",
    "inputs": "inputnames", "outputs": "outputnames", "version": VERSION_VARIABLE.replace("_", ""),
}  # fmt: skip
_ROLES = {spelling: role for role, spellings in _SPELLINGS.items() for spelling in spellings.split()}

# Names that have no role, but suggest something that would change the plant. They are matched without punctuation,
# and the first match counts. Short names of matrices need their capital, since b3, d1 and du are usually scalars.
_RESEMBLANCES = {
    "delay": r"(?i:.*(delay|deadtime|timelag|transportlag|latency).*|tau[dinoutwzy]{0,3}\d?|td|tdead|lag)",
    "dt": r"(?i:t?sampl(e|ing)(times?|period|interval|rate|freq|frequency)|tsamp(le|ling)?|tsampletime)",
    "step": r"(?i:h|t|fs|period|step|timestep|stepsize|deltat|dts|ts(ec|s))",
    "E": r"(?i:e(mat|matrix|desc|sys|p|0|1)|(mat|matrix|sys)e|descriptor(matrix)?)",
    "mass": r"M|(?i:mass(mat|matrix)?)",
    "D block": r"(?i:d(\d\d|[\dzy][\dwu]|[wu][\dzy])\d?|d[zy]\d[wu]\d?)",
    "D": r"D([\dlI]{1,3}|[wuzyedvnrp]{1,2}\d?)|(?i:.*d([12][12]|[zy][wu]).*|dd|d(mat|matrix|sys)|feedthrough|matd)",
    "channel": r"[BC](\d{1,2}|[wuzy]\d|\d[wuzy])",
}

Place: TypeAlias = tuple[str, ...]
Variables: TypeAlias = Iterator[tuple[Place, Any]]


@dataclass(frozen=True)
class Unread:
    """A variable that was passed over. `what` completes "it is ...", and is empty if only its name ruled it out."""

    what: str = ""


def role(name: str) -> str | None:
    """Return the role in a plant (A, B1, dt, ...) of a variable with this name, if it has one."""
    return _ROLES.get(name.strip().lower().replace("_", ""))


def resemblance(name: str) -> str | None:
    """Return what a name suggests: a delay, a sample time, a descriptor matrix or another matrix of a plant."""
    letters = re.sub(r"[\W_]", "", name[:200])
    return next((kind for kind, pattern in _RESEMBLANCES.items() if re.fullmatch(pattern, letters)), None)


def listed(names: list[str], most: int = 12) -> str:
    """Return the first few of a file's names, in a form that is safe to print."""
    shown = [name[:200] if name.isprintable() else ascii(name[:200]) for name in names[:most]]
    return ", ".join(shown) + (f" and {len(names) - most} more" if len(names) > most else "")


def saved_object(kind: str) -> Unread:
    """Describe an instance of a MATLAB class."""
    return Unread(f"a MATLAB {kind:.40} object")


# The class of each of MATLAB's model objects that can be read, by its description.
MODEL_CLASSES = {saved_object(kind): kind for kind in ("ss", "tf", "zpk")}


def oversize(shape: Sequence[int]) -> Unread | None:
    """Describe an array that is beyond the size limit, or return None for one within it."""
    if min(shape, default=0) < 0:
        raise ValueError("a matrix has a negative size")
    if max(shape, default=0) <= MAX_SIZE and math.prod(shape) <= MAX_SIZE**2:
        return None
    size = " by ".join(f"{length:,}" for length in shape)
    return Unread(f"too large ({size}): the limit is {MAX_SIZE:,} states, inputs or outputs, so reduce the model first")


class Budget:
    """The numbers and variables read so far from one file, held to MAX_NUMBERS and MAX_VARIABLES."""

    keeps_complex = False

    def __init__(self) -> None:
        self.numbers = self.extra_numbers = self.variables = 0

    def visit(self) -> None:
        """Count one more variable or field."""
        self.variables += 1
        if self.variables > MAX_VARIABLES:
            raise PlantError(f"it has more than {MAX_VARIABLES:,} variables; save the plant in a file of its own")

    def refusal(self, name: str, shape: Sequence[int]) -> Unread | None:
        """Return why an array is not to be read, or count it and return None."""
        if role(name) is None:
            return self._extra_refusal(shape) if resemblance(name) else Unread()
        if too_large := oversize(shape):
            # A long vector may be a signal named e or d by chance. A large matrix is the plant, so stop reading.
            if role(name) in DIMENSIONS and min(shape) > 1:
                raise PlantError(f"{name} is {too_large.what}")
            return too_large
        self.numbers += math.prod(shape)
        if self.numbers > MAX_NUMBERS:
            raise PlantError(f"it is too large: the limit is {MAX_NUMBERS:,} numbers in all, so reduce the model first")
        return None

    def _extra_refusal(self, shape: Sequence[int]) -> Unread | None:
        """As `refusal`, for an array that is read only to warn of it, and so never makes the file too large."""
        if oversize(shape) or self.extra_numbers + math.prod(shape) > MAX_EXTRA_NUMBERS:
            return Unread("too large to read")
        self.extra_numbers += math.prod(shape)
        return None


class ResponseBudget(Budget):
    """The budget for a frequency response, whose arrays are long, may be complex, and may have any name."""

    keeps_complex = True

    def refusal(self, name: str, shape: Sequence[int]) -> Unread | None:
        if min(shape, default=0) < 0:
            raise ValueError("an array has a negative size")
        if max(shape, default=0) > MAX_POINTS:
            return Unread(f"too large: the limit is {MAX_POINTS:,} frequencies")
        self.numbers += math.prod(shape)
        if self.numbers > MAX_RESPONSE_NUMBERS:
            raise PlantError(f"it is too large: the limit is {MAX_RESPONSE_NUMBERS:,} numbers; save the response alone")
        return None


def from_columns(shape: Sequence[int], starts: Array, rows: Array, values: Array) -> Array:
    """Return the dense form of a matrix in compressed sparse columns, whose indices may be damaged."""
    starts = starts.astype(np.int64)
    counts = np.diff(starts)
    if len(shape) != 2 or len(counts) != shape[1] or starts[0] != 0 or ((counts < 0) | (counts > shape[0])).any():
        raise ValueError("a sparse matrix has impossible columns")
    rows, values = rows[: starts[-1]].astype(np.int64), values[: starts[-1]]
    if not len(rows) == len(values) == starts[-1] or ((rows < 0) | (rows >= shape[0])).any():
        raise ValueError("a sparse matrix has entries outside its shape")
    dense = np.zeros(shape, dtype=np.result_type(values, float))
    np.add.at(dense, (rows, np.repeat(np.arange(shape[1]), counts)), values)
    return dense
