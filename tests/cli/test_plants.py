import json
from pathlib import Path


def test_the_built_in_plants_are_listed_with_their_sizes(hinfsyn):
    rows = [line.split() for line in hinfsyn("plants").out.splitlines()]
    assert len(rows) == 6 and rows[1][:2] == ["two-mass-spring", "4"]


def test_a_folder_is_listed_despite_a_bad_file(hinfsyn, refusal):
    Path("notes.json").write_text("{}")
    run = hinfsyn("plants . --json")
    assert [(entry["name"], entry["performance_outputs"]) for entry in json.loads(run.out)] == [("lag", 2)]
    assert run.status == 0 and "Skipped notes" in run.err
    assert "cannot list" in refusal("plants absent")
