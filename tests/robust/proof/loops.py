"""Small uncertain loops for the tests of the proofs."""

import control
import numpy as np

import hinfsyn as hs
from hinfsyn.lti import System, as_system
from hinfsyn.robust.proof import Real, UncertainPart, join, pull_out
from hinfsyn.tunable.diagram.wiring import Part

s = control.tf("s")
EVERYWHERE = (0.0, np.inf)


class Ranges(dict):
    """Parameters and their ranges."""

    def add(self, name, nominal, low, high):
        parameter = hs.Parameter(name, nominal)
        self[parameter] = Real(name, nominal, low, high)
        return parameter

    def model(self, block):
        return pull_out(block.symbolic, self, {})

    def feedback(self, G, K, source="r", target="e"):
        """Return the loop y = G u, u = K e, e = r − y."""
        junction = Part(System.static(np.array([[1.0, -1.0]])), ["r", "y"], ["e"])
        parts = [UncertainPart(self.model(G), ["u"], ["y"]), Part(as_system(K), ["e"], ["u"]), junction]
        return join(parts, [source], [target], dt=G.dt or 0.0)

    def draw(self, rng):
        return {real.key: rng.uniform(real.low, real.high) for real in self.values()}


def resonance(damping, frequency=1.0):
    """Return w²/(s² + 2ζws + w²) with w within −10 % and +30 % of a frequency, and its peak, which w does not alter."""
    ranges = Ranges()
    w = ranges.add("w", frequency, 0.9 * frequency, 1.3 * frequency)
    return ranges.model(hs.tf([w**2], [1, 2 * damping * w, w * w])), 1 / (2 * damping * np.sqrt(1 - damping**2))
