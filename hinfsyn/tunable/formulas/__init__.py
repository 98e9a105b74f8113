"""Blocks written as on paper, such as `kp + ki / s`, from parameters and python-control's s or z.

A formula is kept as a product of polynomials (`rational`), so that the factors that its terms share can be found
(`factors`) and cancelled. It is multiplied out only to be realised (`formula`).
"""
