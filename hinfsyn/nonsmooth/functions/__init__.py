"""Functions that users bring to `minimize`.

A `Function` is a `black_box` or is `structured`. The `oracle` counts its evaluations and keeps the best point, and
`oracle_model` presents an objective and a constraint to the bundle loop.
"""
