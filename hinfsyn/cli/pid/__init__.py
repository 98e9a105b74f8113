"""`hinfsyn pid`: from measured responses to the gains of a PI or PID.

`design` states the problem as goals, `report` words the result and draws it, and `command` ties them to the options.
"""

from hinfsyn.cli.pid.command import run

__all__ = ["run"]
