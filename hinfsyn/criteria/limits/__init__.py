"""Limits on a gain: their `magnitude` and `roots`, and the `deflation` of zeros that a response shares."""
