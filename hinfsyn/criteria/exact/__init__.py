"""The peak gain of a loop with delays, on all frequencies, or with measured data, at their points."""
