import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from hinfsyn.bench import Outcome, store
from hinfsyn.bench.records import record_members
from hinfsyn.files.documents import to_json


def test_a_record_comes_back_whole_with_the_published_value_of_todays_case(tmp_path, case, record):
    kept = record(gamma=1 / 3, environment=store.software())
    store.keep(tmp_path, case, kept)
    assert to_json(record_members(store.recall(tmp_path, case))) == to_json(record_members(kept))
    assert store.recall(tmp_path, replace(case, published=0.3)).published == 0.3


def test_results_of_other_software_are_not_recalled(tmp_path, case, record, monkeypatch):
    store.keep(tmp_path, case, record(environment={"source": "a worker's own"}))
    assert store.recall(tmp_path, case) is None
    store.keep(tmp_path, case, record(environment=store.software()))
    other = store.software() | {"numpy": "1.0"}
    monkeypatch.setattr(store, "software", lambda: other)
    assert store.recall(tmp_path, case) is None


def test_version_1_still_opens(tmp_path, case, monkeypatch):
    monkeypatch.setattr(store, "software", lambda: {"source": "f13682c8f620"})
    store.case_path(tmp_path, case).parent.mkdir()
    shutil.copy(Path(__file__).parent / "samples" / "case-1.json", store.case_path(tmp_path, case))
    record = store.recall(tmp_path, case)
    gain = record._realization.D.item()
    assert record.outcome is Outcome.SOLVED and record.trace[-1][1] == record.gamma
    np.testing.assert_allclose(record.gamma, np.hypot(1, gain) / (1 - gain))
