# mypy: allow-untyped-defs, allow-untyped-calls

import pytest

from bench import BenchError
from bench.application.cases import CASES
from bench.application.choice import GROUPS, NAMES, NAMES_ON_REQUEST, USUAL_ON_FILES, choose
from bench.application.sources import JOBS, FileSource
from bench.application.tables import Kind, Order
from bench.datasets import FileSet

FILE = FileSource(FileSet("flights", []))


def chosen(names, kinds=tuple(Kind), sources=(JOBS, FILE), sets_were_named=False):
    choice = choose(names, sources, sets_were_named, kinds, list(Order))
    by_source = {work.source.name: work.names for work in choice.work}
    return by_source, [scenario.name for scenario in choice.scenarios]


def test_by_default_everything_runs_and_files_get_a_part():
    by_source, scenarios = chosen(None)
    assert {*by_source["jobs"], *scenarios} == set(NAMES)
    assert set(by_source["flights"]) == USUAL_ON_FILES | {"size"}


def test_files_get_every_query_on_request():
    assert set(chosen(["all"])[0]["flights"]) == {case.name for case in CASES} | {"size"}


def test_one_case_runs_alone():
    assert chosen(["null-or"]) == ({"jobs": ["null-or"], "flights": ["null-or"]}, [])
    assert chosen(["cancel"]) == ({}, ["cancel"])


def test_a_table_kind_narrows_a_group():
    assert chosen(["lookups"], [Kind.PAIR], [JOBS]) == ({"jobs": ["key-overlap"]}, [])


def test_writes_run_on_a_file_only_if_it_is_named():
    assert chosen(["vacuum"])[0] == {"jobs": ["vacuum"]}
    assert chosen(["vacuum"], sources=[FILE], sets_were_named=True)[0] == {"flights": ["vacuum"]}


def test_growth_takes_the_named_cases_or_else_all_with_a_target():
    assert chosen(["growth", "overlap"], sources=[JOBS])[0] == {"jobs": ["overlap", "growth"]}
    by_source, _ = chosen(["growth"])
    assert list(by_source) == ["jobs"]
    assert {"overlap", "coalesce", "key-overlap"} < set(by_source["jobs"])


def test_an_empty_choice_is_an_error():
    with pytest.raises(BenchError, match="none of these cases"):
        chosen(["between"], [Kind.RANGE])


def test_names_are_unambiguous():
    assert not set(GROUPS) & set(NAMES)
    assert len({(case.name, case.on_range) for case in CASES}) == len(CASES)


def test_a_target_names_rivals_that_run_in_every_order():
    for case in CASES:
        for rival in case.reach.rivals if case.reach else ():
            assert rival in case.rivals and rival.only_for is None, case.name


def test_slow_cases_run_only_when_named():
    for names in (None, ["all"]):
        choice = choose(names, [JOBS], False, list(Kind), list(Order))
        assert not choice.at_scale
        assert not {scenario.name for scenario in choice.scenarios} & set(NAMES_ON_REQUEST)
    assert chosen(["bitemporal"]) == ({}, ["bitemporal"])
    choice = choose(["parallel", "cold"], [JOBS], False, list(Kind), list(Order))
    assert (choice.work, choice.at_scale) == ([], ["cold", "parallel-build", "parallel-scan"])


def test_slow_cases_have_names_of_their_own():
    assert len({*NAMES_ON_REQUEST} - {*NAMES, *GROUPS}) == len(NAMES_ON_REQUEST)
