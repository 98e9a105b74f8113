import json

import pytest

import hinfsyn as hs
from hinfsyn.files.formats import json_text

BODY = '"A": -1, "B1": 1, "B2": 2, "C1": [1, 0], "C2": 3'


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_encodings(mark, encoding, blocks, tmp_path, holds):
    document = {key: value.tolist() for key, value in blocks.items()} | {"name": "Rührer", "dt": None}
    (tmp_path / "p.txt").write_bytes((mark + "\r\n" + json.dumps({"P": document}, ensure_ascii=False)).encode(encoding))
    plant = hs.load_plant(tmp_path / "p.txt")
    holds(plant, blocks)
    assert plant.name == "Rührer"


REFUSED = {
    "seems truncated": "{" + BODY,
    "line 2, column 1": "{" + BODY + ",\n// note\n}",
    "'A' appears twice": "{" + BODY + ', "A": -2}',
    "D12 is not a list of rows of numbers": "{" + BODY + ', "D12": [0, "1"]}',
    "rows of equal length": "{" + BODY + ', "D12": [[0], [1, 2]]}',
    "upgrade hinfsyn": "{" + BODY + ', "format": "hinfsyn-plant", "version": 2}',
    "save the file as UTF-8": "{" + BODY + ', "name": "Rührer"}',
    "one JSON object": "[1, 2]",
    "nested too deeply": "[" * 200_000,
    "too large for JSON": "[" + "[]," * 1_000_001 + "]",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(cause, tmp_path, refusal):
    (tmp_path / "p.json").write_bytes(REFUSED[cause].encode("cp1252"))
    assert cause in refusal(tmp_path / "p.json")


def test_what_could_not_be_loaded_is_not_saved(blocks, tmp_path, monkeypatch):
    monkeypatch.setattr(json_text, "MAX_JSON_BYTES", 100)
    with pytest.raises(hs.PlantError, match=r"use \.mat or \.npz"):
        hs.save_plant(hs.Plant(**blocks), tmp_path / "p.json")
    assert not list(tmp_path.iterdir())
