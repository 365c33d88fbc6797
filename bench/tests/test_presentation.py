# mypy: allow-untyped-defs, allow-untyped-calls

from bench.application.choice import NAMES
from bench.application.stage import QUERIES
from bench.headline import HEADLINES, headlines
from bench.report import OURS, Figure
from bench.summary import plain_tables


def query(case, ratio, data="jobs, time order"):
    return Figure(data, case, "µs", {OURS: 1, "GiST": ratio}, section=QUERIES).compare()


def test_headlines_take_the_worse_order_and_the_worst_query_on_jobs():
    figures = [
        query("overlap, pair", 3),
        query("overlap, pair", 90, "jobs, shuffled"),
        query("overlap, pair", 0.1, "flights, shuffled"),
        query("minutes, pair", 0.5),
        query("between, pair", 4),
    ]
    assert headlines(figures) == {
        HEADLINES["overlap, pair"]: 3,
        "The worst of 4 queries (minutes, pair)": 0.5,
    }


def test_headline_queries_exist():
    queries = [case for case in HEADLINES if case.endswith((", pair", ", range"))]
    assert {case.partition(",")[0] for case in queries} <= set(NAMES)


def test_a_plain_table_has_one_unit_no_target_and_the_ratio_to_the_best():
    values = {OURS: 2.0, "GiST": 20.0, "B-tree": 4.0}
    build = Figure("zipf", "build", "µs/row", dict(values)).must_beat(4, ["GiST"])
    size = Figure("zipf", "size", "B/row", dict(values)).at_most(12)
    text = plain_tables([build, size])
    assert "### Build (µs a row)" in text and "### Size (bytes a row)" in text
    assert "| build | 2 | 20 | 4 | 2 |" in text
    assert "met" not in text
