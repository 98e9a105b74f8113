"""The classical margins, read from the sensitivity S = 1/(1 + L) of the closed loop.

S is stable and bounded where L has integrators or unstable poles. |L| = 1 where Re S = 1/2, and L is real where S is.
`crossings` finds those frequencies, `classical` turns them into margins, and `analysis` is the user's call.
`irrational` chooses the frequencies to search where there are delays or measured data.
"""
