import ctypes
import re
import shutil
import subprocess
from itertools import count

import numpy as np
import pytest

import hinfsyn as hs

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wconversion", "-Wdouble-promotion", "-Wshadow"]


class Compiled:
    """An exported controller, compiled and loaded."""

    def __init__(self, source, report, extra):
        self.report, self.source, self.header = report, source.read_text(), source.with_suffix(".h").read_text()
        self.real = getattr(ctypes, f"c_{report.precision}")
        whole, library = source.with_name("whole.c"), source.with_name("library.so")
        whole.write_text(f'#include "{source.name}"\n{extra}\n')
        command = ["cc", *STRICT, "-O1", "-shared", "-fPIC", "-nostdlib", "-fno-stack-protector", whole, "-o", library]
        compiler = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert not compiler.returncode, compiler.stderr
        self.library = ctypes.CDLL(str(library))

    def start(self, name="controller"):
        """Reset a block whose struct is full of rubbish, and return its step as a function of an array."""
        state, step = ctypes.create_string_buffer(b"\xff" * 4096), self.library[f"{name}_step"]
        self.library[f"{name}_reset"](state)
        arrays = re.search(rf" {name}_step\(.*output\[(\d+)\]", self.header)
        step.restype = None if arrays else self.real

        def advance(inputs):
            inputs = np.ravel(inputs).tolist()
            if not arrays:
                return np.array([step(state, *map(self.real, inputs))])
            outputs = (self.real * int(arrays[1]))()
            step(state, (self.real * len(inputs))(*inputs), outputs)
            return np.array(outputs[:])

        return advance

    def response(self, inputs, name="controller"):
        """Return the outputs, with a column for each sample, as `inputs` has."""
        advance = self.start(name)
        return np.transpose([advance(column) for column in np.atleast_2d(inputs).T])


@pytest.fixture
def compiled(tmp_path):
    """Return a function that exports a controller and compiles it, with any `extra` C after it."""
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    folders = (tmp_path / str(number) for number in count())

    def build(controller, file="controller.c", extra="", **options):
        source = next(folders) / file
        return Compiled(source, hs.export_controller(controller, source, **options), extra)

    return build


@pytest.fixture
def as_tuned():
    """Return a function from goals to a result that has their loops' starting values."""

    def result(*soft, hard=()):
        return hs.tune(list(soft), list(hard), starts=1, workers=1, target=1e12)

    return result
