"""Conditions on a range column."""

from dataclasses import replace

from bench.application import rivals
from bench.application.cases.case import Case, Reach
from bench.application.cases.two_columns import RANGE_INSTANT, RANGE_OVERLAP, ROWS
from bench.application.rivals import Rival


def _case(name: str, condition: str, *others: Rival, with_open_rows: bool = False) -> Case:
    return Case(
        name,
        "conditions",
        on_range=True,
        sql=ROWS + condition,
        rivals=others,
        with_open_rows=with_open_rows,
        has_estimate=True,
    )


def _lookup(name: str, key: str, condition: str, gist: Rival, times: float) -> Case:
    case = _case(name, f"{key} = {{{key}}} AND {condition}", gist)
    return replace(case, group="lookups", keys=(key,), reach=Reach(times, (gist,), "GiST"))


CASES = (
    _case("overlap", RANGE_OVERLAP, *rivals.RANGE_INDEXES),
    _case("instant", RANGE_INSTANT, *rivals.RANGE_INDEXES),
    _case("still-open", "upper(period) IS NULL", rivals.BOUND_BTREES, with_open_rows=True),
    _case(
        "coalesce",
        "coalesce(upper(period), 'infinity') > {late}",
        rivals.RANGE_COALESCE_BTREE,
        with_open_rows=True,
    ),
    _case(
        "epoch",
        "extract(epoch FROM upper(period) - lower(period)) > {longest}",
        rivals.RANGE_EPOCH_BTREE,
    ),
    replace(_lookup("key-overlap", "key", RANGE_OVERLAP, rivals.KEYED_GIST, 1), share=0.01),
    _lookup("key-instant", "key", RANGE_INSTANT, rivals.KEYED_GIST, 1),
    _lookup("uuid-instant", "account", RANGE_INSTANT, rivals.UUID_GIST, 1.2),
)
