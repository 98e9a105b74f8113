"""`mixsyn`: the H∞ norm of [W1·S; W2·K·S; W3·T], minimised by `hinfstruct`.

`problem` checks the plant and the weights, and joins them into the standard form. A pole of W1 at the origin is one
that no controller stabilises, so `internal_model` restates such a problem as an equal one with stable weights, by the
algebra of `integrators`. `design` solves it, and checks the controller on the weights as they were given.
A plant with a delay or measured data is `irrational`, and goes to `tune`.
"""
