"""The papers' own H∞ methods, as parts for the one bundle loop, and the bundle Newton `polish`.

`apkarian_noll_prot` assembles each `method=` from a model, a tangent solver and the loop's constants. The models cut a
failed trial at the peaks of the `linearised` response: `convex_models` has the paper's φ̄ and φ, `first_order` puts them
in the paper's setting of Q = 0, and `matrix_blocks` adds the semidefinite program. Each serves a problem with a single
peak gain, as `hinfstruct` states it. docs/variants.md compares them.
"""
