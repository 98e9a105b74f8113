"""What is not known exactly: real numbers in a range, and stable systems under a bound.

A scenario gives each such quantity one value. Binding it to a block or a loop gives an ordinary block or loop, so an
uncertain value never enters the tuned gain K.
"""
