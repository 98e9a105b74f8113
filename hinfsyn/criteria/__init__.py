"""The numbers that the search keeps small, each as a value and its planes at x.

A `Criterion` belongs to one LFT. Its `Evaluation` at x gives the value, and the planes, Hessian and metric that the
bundle loop needs. Four criteria carry all the goals that users state: `PeakGain`, `StepPeak`, `H2Norm` and
`PoleRegion`.
"""
