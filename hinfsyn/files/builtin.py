"""The plants that come with the package."""

from pathlib import Path

from hinfsyn.errors import PlantError
from hinfsyn.files.plants import load_plant
from hinfsyn.lti import Plant

# The name and description of each plant. Its matrices are in NAME.json, and its derivation in NAME.md.
EXAMPLE_PLANTS = {
    "two-mass-spring": "Hold a load that a motor drives through a spring",
    "inverted-pendulum": "Balance a pendulum on a cart against a push",
    "distillation-column": "Keep both products of an LV column pure as the feed changes",
    "quarter-car": "Trade ride comfort against travel and grip in an active suspension",
    "flexible-beam": "Damp the bending modes of a pinned beam with one actuator",
}


def example_plant(name: str) -> Plant:
    """Return a built-in plant.

    The names are "two-mass-spring", "inverted-pendulum", "distillation-column", "quarter-car" and "flexible-beam".

    Examples
    --------
    >>> example_plant("two-mass-spring").nstates
    4
    """
    key = example_key(name) if isinstance(name, str) else ""
    if key not in EXAMPLE_PLANTS:
        raise PlantError(f"there is no built-in plant {name!r:.80}; the names are {', '.join(EXAMPLE_PLANTS)}")
    return load_plant(example_path(key))


def example_key(name: str) -> str:
    """Return a name as the built-in plants spell theirs."""
    return "-".join(name.lower().replace("_", " ").split())


def example_path(key: str) -> Path:
    package = Path(__file__).resolve().parents[1]
    shipped = package / "_plants" / f"{key}.json"  # in a wheel; a checkout has the folder beside the package
    return shipped if shipped.exists() else package.parent / "plants" / shipped.name
