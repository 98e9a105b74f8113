"""Minimisation of nonsmooth functions. Nothing here knows of control theory."""
