import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

from hinfsyn.bench import Benchmark, Outcome
from hinfsyn.bench.records import read_record
from hinfsyn.bench.report.exports import csv_text, json_text
from hinfsyn.files.documents import Section


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@A1", "\t=1", " =1", "a;=1", 'a;"=1', "a\n=1", 'a",=1'])
@pytest.mark.parametrize("delimiter", ",;")
def test_no_cell_is_a_formula(record, name, delimiter):
    text = csv_text(Benchmark(records=(record(name, None, message=name),)))
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))]


def test_csv_keeps_every_digit_and_plain_names(record):
    text = csv_text(Benchmark(records=(record("two-mass, é", 1 / 3), record("Q", None))))
    solved, crashed = csv.DictReader(io.StringIO(text.removeprefix("\ufeff")))
    assert (solved["plant"], float(solved["gamma"]), solved["outcome"]) == ("two-mass, é", 1 / 3, "solved")
    assert (crashed["gamma"], crashed["outcome"]) == ("", "crashed")


def test_json_is_strict_and_has_controllers_and_versions(record):
    wrong = record("Q", None, outcome=Outcome.WRONG, rechecked=np.inf)
    document = json.loads(json_text(Benchmark(records=(record(), wrong))), parse_constant=pytest.fail)
    assert document["environment"]["numpy"] == np.__version__
    assert document["cases"][0]["controller"]["D"] == [[-0.1]] and document["cases"][1]["rechecked"] == "inf"


def test_json_keeps_the_members_of_version_1(record):
    sample = json.loads((Path(__file__).parents[1] / "samples" / "results-1.json").read_text())
    today = json.loads(json_text(Benchmark(records=(record(),))))
    assert (today["format"], today["version"]) == (sample["format"], sample["version"])
    assert set(today) >= set(sample) and set(today["cases"][0]) >= set(sample["cases"][0])
    assert read_record(Section(sample["cases"][0])).gamma == pytest.approx(0.5**0.5, rel=1e-4)
