"""`hinfstruct` beside restarted BFGS on COMPleib. `python -m benchmarks.compleib --help` says how to run it."""
