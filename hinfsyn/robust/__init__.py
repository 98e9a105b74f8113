"""Uncertain systems: the search for their worst cases, and proofs that hold for a whole set."""
