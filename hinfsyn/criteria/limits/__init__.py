"""Limits on a gain: their `magnitude` and `roots`, and the `deflation` of zeros at which a response is `vanishing`."""
