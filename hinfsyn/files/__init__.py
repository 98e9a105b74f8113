"""Plants and results on disk."""

from hinfsyn.files.plants import load_plant

__all__ = ["load_plant"]
