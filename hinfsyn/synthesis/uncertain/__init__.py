"""Tuning for a whole uncertain set. The solver sees only ordinary loops, each bound to one scenario.

inspection   the worst cases of all goals at one design, from a search and then from a proof
cases        the working set: which scenarios are tuned on
dynamics     the same where there are uncertain dynamics;  scaled_problem: its `Problem`, with their scalings
shortfall    the share of the ranges that can be stabilised, where the whole set cannot
standard_plant   `hinfstruct` on an uncertain plant
report       what a result says of the set
"""
