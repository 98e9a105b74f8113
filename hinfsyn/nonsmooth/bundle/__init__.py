"""The proximity-control bundle loop and its parts.

`loop.descend` is Algorithm 1 of Noll, Prot and Rondepierre. It asks a `Model` for `Planes`, keeps them in a
`WorkingModel`, and solves the `tangent` program (a `qp`, or a `semidefinite` one) for each trial step. A `Method`
holds the constants and the rule for the `curvature` Q. Four extensions to the paper are parts of their own:
`nonmonotone`, `correction`, `constraint_weight` and `recovery`.
"""
