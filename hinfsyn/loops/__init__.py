"""A plant closed by K(x): its poles, its responses, and the chain rule from K back to x.

An `LFT` is the plant with the map x ↦ K(x), and a `ClosedLoop` is that LFT at one x. `tuned_gain` is K and its
Jacobian there, `derivative` is T′(K) for one channel, and `paths` tells which states matter. Every plant here is a
finite state-space system. Delays and measured data have rational stand-ins in it, which `exact` corrects.
"""
