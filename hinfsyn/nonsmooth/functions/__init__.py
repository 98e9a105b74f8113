"""Functions that users bring to `minimize`.

A `Function` supplies values, subgradients and cutting planes. In `black_box` the planes are downshifted tangents; in
`structured` they come from the function's own first-order model. The `oracle` counts evaluations and keeps the best
point, and `oracle_model` presents an objective and a constraint to the bundle loop.
"""
