"""The methods of `minimize`: `proximity` control, `inexact`, `newton` with `two_phase`, and `bfgs`."""
