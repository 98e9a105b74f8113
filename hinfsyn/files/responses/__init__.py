"""Measured frequency responses, as analysers and spreadsheets export them.

A file becomes a list of `Column`s: `table` finds them in text, whose numbers `cells` reads, and `arrays` takes them
from a .mat or .npz file. `headings` tells from a name what a column holds and in which unit. `assemble` then builds the
response, by the same rules for every format. What could be read in two ways is refused with the argument that decides.
"""

from hinfsyn.files.responses.load import load_response

__all__ = ["load_response"]
