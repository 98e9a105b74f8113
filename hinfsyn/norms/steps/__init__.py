"""The step response of a stable system, and its supremum over all time against limits.

`modes` writes the response as a sum of exponentials, so that it can be read and bounded at any time with no
simulation. `contour` supplies the exponentials where poles are repeated, and those of the response's derivatives.
`scan` finds the peaks against the `limits` by branch and bound.

With delays there is no such sum. `collocation` then integrates the exact equations, and `delayed` finds the peaks.
"""
