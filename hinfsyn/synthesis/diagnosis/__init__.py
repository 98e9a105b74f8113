"""What to tell the user about the end of a search: criticality, warnings, or why it failed.

Warnings come from the returned design alone, never from the path that led to it. Poles that are far too fast or too
slow, or that ring, are found in spectra that are already at hand, and sensitivities name the parameter behind each.
Only then does an `Examination` spend evaluations: one to see whether a goal holds the parameter there, and a few to
find a stable design that obeys the cure, so that no number is advised that cannot be met.
"""

from hinfsyn.synthesis.diagnosis.criticality import criticality_at
from hinfsyn.synthesis.diagnosis.examination import Examination, Subject
from hinfsyn.synthesis.diagnosis.failure import failure_of
from hinfsyn.synthesis.diagnosis.warnings import warnings_at

__all__ = ["Examination", "Subject", "criticality_at", "failure_of", "warnings_at"]
