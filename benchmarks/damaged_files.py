"""Load damaged plant files by the thousand: `python benchmarks/damaged_files.py [--cases N] [--seed S]`.

Each must load or raise PlantError, and a file with checksums must never load as another plant. A crash ends the run
with a traceback and leaves the file that caused it in the folder named at the start.
"""

import argparse
import faulthandler
import io
import shutil
import struct
import sys
import tempfile
import time
import zipfile
import zlib
from collections import Counter
from pathlib import Path

import h5py
import numpy as np
from scipy import sparse
from scipy.io import savemat

import hinfsyn as hs

KEYS = ("A", "B1", "B2", "C1", "C2", "D11", "D12", "D21", "D22")
# The values that a length or an index is most likely to be mishandled at.
EXTREMES = (0, 1, 7, 255, 5000, 5001, 65535, 2**24, 2**31 - 1, 2**31, 2**32 - 8, 2**32 - 1)
CHECKSUMMED = ("saved.mat", "saved.npz")
KINDS = (*CHECKSUMMED, "saved.json", "v4.mat", "v6.mat", "struct.mat", "repacked.mat", "repacked.npz", "v73.mat")


def write_mat73(path, variables):
    """Write arrays, sparse matrices, strings and dicts as MATLAB's `save -v7.3` lays them out."""

    def add(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, field in value.items():
                add(item, key, field)
        elif sparse.issparse(value):
            item, kind, value = group.create_group(name), "double", sparse.csc_array(value)
            item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            item["jc"] = value.indptr.astype("u8")
            if value.nnz:
                item["ir"], item["data"] = value.indices.astype("u8"), value.data
        elif isinstance(value, str):
            item, kind = (
                group.create_dataset(name, data=np.frombuffer(value.encode("utf-16-le"), "u2")[:, None]),
                "char",
            )
        elif np.size(value) == 0:
            item, kind = group.create_dataset(name, data=np.array(np.shape(value), "u8")), "double"
            item.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip"), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            add(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def sample(kind, path, plant):
    """Return the bytes of a sound file of this kind."""
    variables = {key: getattr(plant, key) for key in KEYS} | {"A": sparse.csc_array(plant.A), "name": plant.name}
    if kind.startswith("saved") or kind == "repacked.npz":
        hs.save_plant(plant, path)
    elif kind == "v73.mat":
        write_mat73(path, {"P": variables})
    elif kind in ("struct.mat", "repacked.mat"):
        savemat(path, {"P": variables | {"notes": np.array([1, "a"], dtype=object), "more": {"x": 1j}}})
    else:
        savemat(path, variables, format="4" if kind == "v4.mat" else "5")
    return path.read_bytes()


def damage(data, rng):
    """Return `data` cut short, or with bits flipped, words overwritten, or a stretch dropped, repeated or scrambled."""
    data, method = bytearray(data), rng.integers(7)
    at, span = int(rng.integers(len(data))), int(rng.integers(1, 64))
    if method == 0:
        del data[at:]
    elif method == 1:
        del data[at : at + span]
    elif method == 2:
        data[at:at] = data[at : at + span]
    elif method == 3:
        data[at : at + span] = rng.bytes(span)
    else:
        for at in rng.integers(len(data), size=rng.integers(1, 4)):
            if method == 4:
                data[at] ^= 1 << rng.integers(8)
            else:
                data[at - at % 4 : at - at % 4 + 4] = struct.pack("<I", rng.choice(EXTREMES))
    return bytes(data)


def damaged(kind, data, rng):
    """Return a damaged copy. The repacked kinds are damaged under their checksums, so that the readers meet it."""
    if kind == "repacked.mat":
        packed = zlib.compress(damage(data[128:], rng))
        return data[:128] + struct.pack("<II", 15, len(packed)) + packed
    if kind == "repacked.npz":
        copy = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(copy, "w") as new:
            victim = rng.choice(old.namelist())
            for name in old.namelist():
                new.writestr(name, damage(old.read(name), rng) if name == victim else old.read(name))
        return copy.getvalue()
    return damage(data, rng)


def campaign(kind, cases, seed, folder):
    """Return how many cases were refused, loaded the same or loaded changed, and the seconds of the slowest."""
    rng, plant = np.random.default_rng([seed, KINDS.index(kind)]), hs.example_plant("quarter-car")
    path, outcomes, slowest = folder / kind, Counter(), 0.0
    sound = sample(kind, path, plant)
    for _ in range(cases):
        path.write_bytes(damaged(kind, sound, rng))
        start = time.perf_counter()
        try:
            loaded = hs.load_plant(path)
            is_same = loaded.dt == plant.dt and all(np.array_equal(getattr(loaded, k), getattr(plant, k)) for k in KEYS)
            outcomes["same" if is_same else "changed"] += 1
        except hs.PlantError:
            outcomes["refused"] += 1
        slowest = max(slowest, time.perf_counter() - start)
    return outcomes, slowest


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=10_000, help="for each kind; v7.3, which is slow, gets 1 in 50")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    faulthandler.enable()
    folder, misread = Path(tempfile.mkdtemp()), 0
    print(f"Working in {folder}\n{'kind':14}{'refused':>9}{'same':>9}{'changed':>9}{'slowest':>11}")
    for kind in KINDS:
        outcomes, slowest = campaign(kind, options.cases // (50 if kind == "v73.mat" else 1), options.seed, folder)
        counts = "".join(f"{outcomes[key]:9}" for key in ("refused", "same", "changed"))
        print(f"{kind:14}{counts}{slowest:9.3f} s", flush=True)
        misread += outcomes["changed"] if kind in CHECKSUMMED else 0
    shutil.rmtree(folder)
    if sys.platform == "linux":
        import resource

        print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    return int(misread > 0)


if __name__ == "__main__":
    sys.exit(main())
