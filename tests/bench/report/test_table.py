from hinfsyn.bench import Benchmark


def test_the_table_compares_with_published_values_and_explains_failures(record):
    records = record("P", 2.001, published=2.0), record("Q", 3.0, published=2.0), record("R", None, published=2.0)
    text = str(Benchmark(records=records, unfinished=1, skipped={"S": "no file"}, settings={"suite": "published"}))
    assert text.splitlines()[1].split() == ["P", "1", "0", "2.001", "2", "+0.050", "%", "-", "1.00", "converged"]
    for words in ("R, order 0, seed 0: it fell over", "Skipped S: no file", "Apkarian", "1 of 3 reach"):
        assert words in text
    assert "4 case(s): 2 solved, 1 crashed, 1 not run." in text
