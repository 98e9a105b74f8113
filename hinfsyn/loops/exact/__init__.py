"""The exact loop, from a closed loop M of rational stand-ins and the remainder E that they leave out.

E acts from the taps q to the taps v, so T = M₁₁ + M₁ᵥ·E(I − M_qv·E)⁻¹·M_q1. `channel` gives T and its derivative,
`nyquist` decides stability, and `doubts` tells where measured data are too few for that verdict to be safe.
"""
