# mypy: allow-untyped-defs, allow-untyped-calls

import pytest

from bench import BenchError
from bench.compare import Comparison
from bench.report import OURS, Figure, Report, load_figures


def figure(ours, gist=1000.0, case="overlap", **fields):
    return Figure("zipf", case, "µs", {OURS: ours, "GiST": gist}, **fields).compare()


@pytest.mark.parametrize(
    ("before", "after", "is_worse"),
    [
        (figure(100), figure(110), False),
        (figure(100), figure(111), True),
        (figure(100), figure(50), False),
        (figure(100), figure(100, gist=800), True),
        (figure(100), figure(120, gist=1200), True),
        (figure(100), figure(None), True),
        (figure(None), figure(100), False),
        (figure(0), figure(0), False),
        (figure(0), figure(1), True),
        (figure(95, None), figure(80, None, higher_is_better=True), True),
        (figure(80, None), figure(95, None, higher_is_better=True), False),
    ],
)
def test_what_counts_as_worse(before, after, is_worse):
    assert bool(Comparison.of([before], [after]).worse) == is_worse


def test_the_list_names_what_is_worse_and_what_is_gone():
    before = [figure(100), figure(10, case="as-of"), figure(1, case="join")]
    text = Comparison.of(before, [figure(10, case="as-of"), figure(125)]).markdown()
    assert "1 of 2 figures" in text
    assert "| zipf | overlap | µs | 100 | 125 | 25% | 10 | 8 | 25% |" in text
    assert "as-of" not in text
    assert "lacks 1 figures, such as zipf: join" in text


def test_unrelated_runs_do_not_pass():
    with pytest.raises(BenchError, match="no figure in common"):
        Comparison.of([figure(1)], [figure(1, case="other")])


def test_saved_figures_load_as_they_were(tmp_path):
    figures = [figure(5).must_beat(2), figure(None, absent={OURS: "not supported"}, section="A")]
    Report(figures=figures).save(tmp_path / "run.json")
    assert load_figures(tmp_path / "run.json") == figures
