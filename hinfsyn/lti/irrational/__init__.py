"""Systems that have no A: delays and measured responses.

Each is written as a rational stand-in plus a remainder. `pade` gives the stand-in of a delay, and `vector_fit` that of
a `measurement`. The `remainder` is what the stand-ins leave out, so that the two together are exact.
"""
