"""Small loops, and a reader of advice, for the tests that follow it."""

import re

import control

import hinfsyn as hs

s = control.tf("s")
QUICK = {"starts": 1, "workers": 1}
NUMBER = r"[-+]?[\d.]+(?:e[-+]?\d+)?"


def named(G, inputs, outputs):
    return control.ss(control.ss(G), inputs=inputs, outputs=outputs)


def unity_loop(G, C, *others):
    parts = [named(G, "u", "y"), C.with_names(inputs="e", outputs="u"), control.summing_junction(["r", "-y"], "e")]
    return hs.interconnect([*parts, *others])


def as_it_stands(goals, values):
    """Return the result for exactly these values: any stable design reaches this target."""
    result = hs.tune(goals, initial=values, target=1e12, **QUICK)
    assert {name: result.parameters[name] for name in values} == values
    return result


def advised_bounds(text, name):
    sides = re.search(rf"Give {re.escape(name)} the bounds \((\S+), (\S+)\)", text).groups()
    return tuple(None if side == "None" else float(side) for side in sides)


def advised_options(text):
    """Return the last value that a text gives for each limit on the poles."""
    return {name: float(value.rstrip(".")) for name, value in re.findall(rf"(min_decay|max_radius)=({NUMBER})", text)}
