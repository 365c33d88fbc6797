# mypy: allow-untyped-defs, allow-untyped-calls

from datetime import datetime, timedelta

import pytest

from bench import BenchError
from bench.application import figures
from bench.application.answers import Answers, Match
from bench.application.contest import BATCHES, batch_size
from bench.application.scenarios.slowest_insert import recurring_worst
from bench.application.timeline import SAMPLE_STEP, Timeline, position
from bench.report import OURS, Figure, Report, Target

STARTS = [datetime(2024, 1, 1) + timedelta(seconds=n * n) for n in range(10_000)]
TIMELINE = Timeline(len(STARTS), [(start, 7) for start in STARTS[::SAMPLE_STEP]], 0, 1.5, 2.5)


@pytest.mark.parametrize("size", BATCHES)
def test_each_batch_covers_the_timeline_evenly(size):
    middles = [(n + 0.5) / size for n in range(size)]
    assert sorted(map(position, range(size))) == pytest.approx(middles)


@pytest.mark.parametrize("place", [0, 0.3, 0.999999])
@pytest.mark.parametrize("starts", [500, 2000])
def test_a_window_holds_the_rows_asked_for_however_dense_they_lie(place, starts):
    begin, end, _ = TIMELINE.window(place, starts)
    assert sum(begin < start < end for start in STARTS) == starts
    assert not {begin, end} & set(STARTS)


@pytest.mark.parametrize(
    ("seconds", "size"), [(0.0001, 81), (0.002, 27), (0.02, 9), (0.2, 3), (1, 1), (60, 1)]
)
def test_slow_statements_get_small_batches(seconds, size):
    assert batch_size(seconds, 0.08) == size


def test_the_slowest_insert_ignores_a_pause_and_keeps_what_recurs():
    assert recurring_worst([[90, 5, 1], [1, 6, 1], [1, 7, 40]]) == 5


@pytest.mark.parametrize(
    ("match", "other", "is_same"),
    [
        (Match.ANY_ORDER, [b"2\tb", b"1\ta"], True),
        (Match.ANY_ORDER, [b"1\ta", b"2\tc"], False),
        (Match.ANY_ORDER, [b"1\ta", b"2\tb", b"2\tb"], False),
        (Match.IN_ORDER, [b"2\tb", b"1\ta"], False),
        (Match.FIRST_COLUMN_IN_ORDER, [b"1\ta", b"2\tc"], True),
        (Match.FIRST_COLUMN_IN_ORDER, [b"2\tb", b"1\ta"], False),
    ],
)
def test_answers_are_compared(match, other, is_same):
    answers = Answers()
    answers.check(0, "GiST", match.essence([b"1\ta", b"2\tb"]), "SELECT")
    if is_same:
        answers.check(0, OURS, match.essence(other), "SELECT")
    else:
        with pytest.raises(BenchError, match="answers differ: GiST gives 2 rows"):
            answers.check(0, OURS, match.essence(other), "SELECT")


def test_a_target_has_its_own_rival_and_the_ratio_is_to_the_best():
    values = {OURS: 10.0, "btree": 600.0, "brin": 40.0, "no index": None}
    figure = Figure("jobs", "overlap", "µs", values, section="Queries").compare()
    figures.must_lead(figure, 50, ["btree", "no index"], "B-trees")
    assert "| 40 | brin | 4× | ≥ 50× B-trees: 60× | met |" in Report(figures=[figure]).markdown()


def test_a_refused_definition_is_shown_and_misses_its_target():
    figure = figures.must_lead(figures.timing("jobs", "overlap", None, []), 50, [], "B-trees")
    assert figure.target == Target("≥ 50× B-trees", False)
    assert "| not supported |" in Report(figures=[figure]).markdown()


@pytest.mark.parametrize(("ours", "met"), [(0, True), (12, True), (13, False), (None, False)])
def test_a_target_with_a_margin(ours, met):
    figure = Figure("bookings", "serializable", "refused", {OURS: ours, "GiST": 2})
    assert figures.within(figure, 1, "GiST", plus=10).target == Target("≤ GiST + 10", met)
