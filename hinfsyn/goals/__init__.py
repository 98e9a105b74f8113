"""Requirements, each as a value and its planes at x.

A `Circuit` is a plant closed by K(x). A `Criterion` reads one number from it, and its `Reading` gives the planes
that the bundle loop needs. Three criteria (peak gain, variance, pole region) carry all the goals that users state.
"""
