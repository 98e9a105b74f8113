"""A plant closed by K(x): its poles, its responses, and the chain rule from K back to x.

An `LFT` is the plant with the map x ↦ K(x), and a `ClosedLoop` is that LFT at one x. `tuned_gain` is K and its
Jacobian there, `derivative` is T′(K) for one channel, and `paths` tells which states matter. Criteria ask a closed loop
for what they need, so a new kind of plant belongs here.
"""
