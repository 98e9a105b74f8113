"""System norms, their subgradients, and bounds on what any controller can reach.

The H∞ norm is found in two moves. A scan samples the gain where the poles say peaks can be and refines each local
maximum. The Hamiltonian test then looks for any frequency with a higher gain, unless a bound from the residues shows
that there is none. Every value is the gain at some frequency, so an error in the test can hide a peak but never
invent one.
"""

from hinfsyn.norms.hinf import Norm, Peak, hinfnorm
from hinfsyn.norms.subgradients import clarke_subgradients

__all__ = ["Norm", "Peak", "clarke_subgradients", "hinfnorm"]
