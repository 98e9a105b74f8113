"""A tuned design as C that runs at a sample time.

Each tuned block becomes a routine (`routines`): a difference equation whose coefficients are rounded as the compiler
will round them. `recheck` closes the design's loops with those very routines, a sampler and a hold, and measures the
goals again. Only then does `c` write the routines out.
"""
