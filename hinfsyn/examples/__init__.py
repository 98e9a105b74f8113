"""Designs that are ready to tune, written with the public API alone."""

from hinfsyn.examples.flight import flight_control

__all__ = ["flight_control"]
