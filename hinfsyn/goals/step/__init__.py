"""The `Step` goal: its arguments, its limits as the user states and reads them, and its term."""

from hinfsyn.goals.step.goal import Step

__all__ = ["Step"]
