"""Routines as C99 that needs no library, no heap and no global variable. Each kind of routine has a `Writer`."""
