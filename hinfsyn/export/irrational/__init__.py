"""The check of a sampled loop that has delays or measured responses.

Such a loop has no matrices of a size that can be handled: a delay of 15 s is 15,000 states at 1 kHz. It does have a
frequency response at the samples (`held_response`), from which come its gains and, by `winding`, its stability.
"""
