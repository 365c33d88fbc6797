"""Conditions on a start and an end column, as applications spell them."""

from dataclasses import replace

from bench.application import rivals
from bench.application.cases.case import Case, Reach
from bench.application.rivals import Rival

ROWS = "SELECT * FROM {table} WHERE "
OVERLAP = "started_at < {b} AND ended_at > {a}"
RANGE_OVERLAP = "period && tstzrange({a}, {b})"
RANGE_INSTANT = "period @> {a}"


def _case(
    name: str,
    condition: str,
    on_range: str,
    times: float | None = None,
    btrees: tuple[Rival, ...] = rivals.BTREES,
    others: tuple[Rival, ...] = (rivals.BRIN,),
    with_open_rows: bool = False,
) -> Case:
    return Case(
        name,
        "conditions",
        on_range=False,
        sql=ROWS + condition,
        rivals=(*others, *btrees),
        reach=Reach(times, btrees, "B-trees on the columns") if times else None,
        with_open_rows=with_open_rows,
        range_sql=ROWS + on_range,
        has_estimate=True,
    )


def _longer_than(limit: str) -> str:
    return f"period @@ durationrange('{{{limit}}} s', NULL, '()')"


def _length_case(name: str, condition: str, *expression_indexes: Rival) -> Case:
    return _case(
        name, condition, _longer_than("longest"), None, (rivals.NO_INDEX,), expression_indexes
    )


CASES = (
    _case("overlap", OVERLAP, RANGE_OVERLAP + "{closed}", 50),
    _case("instant", "started_at <= {a} AND ended_at > {a}", RANGE_INSTANT + "{closed}", 50),
    _case("between", "{a} BETWEEN started_at AND ended_at", RANGE_INSTANT + "{closed}", 50),
    _case("overlaps", "(started_at, ended_at) OVERLAPS ({a}, {b})", RANGE_OVERLAP + "{closed}", 50),
    _case(
        "three-ors",
        "started_at BETWEEN {a} AND {b} OR ended_at BETWEEN {a} AND {b} "
        "OR (started_at < {a} AND ended_at > {b})",
        RANGE_OVERLAP + "{closed}",
        50,
    ),
    _case("not-apart", "NOT (ended_at < {a} OR started_at > {b})", RANGE_OVERLAP + "{closed}", 50),
    _case(
        "coalesce",
        "started_at <= {a} AND coalesce(ended_at, 'infinity') > {a}",
        RANGE_INSTANT,
        30,
        others=(rivals.COALESCE_BTREE, rivals.BRIN),
        with_open_rows=True,
    ),
    _case(
        "coalesce-now",
        "started_at < {b} AND coalesce(ended_at, now()) > {a}",
        RANGE_OVERLAP,
        30,
        with_open_rows=True,
    ),
    _case(
        "null-or",
        "started_at <= {a} AND (ended_at IS NULL OR {a} < ended_at)",
        RANGE_INSTANT,
        20,
        with_open_rows=True,
    ),
    _case("still-open", "ended_at IS NULL", "upper_inf(period)", with_open_rows=True),
    _case(
        "other-brackets",
        "tstzrange(started_at, ended_at, '[]') && tstzrange({a}, {b})",
        RANGE_OVERLAP,
        btrees=(),
        others=(rivals.CLOSED_GIST,),
    ),
    replace(
        _case(
            "long-in-window",
            OVERLAP + " AND extract(epoch FROM ended_at - started_at) > {long}",
            f"{RANGE_OVERLAP} AND {_longer_than('long')}",
            25,
            others=(rivals.EPOCH_BTREE, rivals.BRIN),
        ),
        share=0.2,
    ),
    _length_case(
        "epoch", "extract(epoch FROM ended_at - started_at) > {longest}", rivals.EPOCH_BTREE
    ),
    _length_case(
        "minutes",
        "date_part('epoch', ended_at - started_at) / 60 > {longest_minutes}",
        rivals.MINUTES_BTREE,
    ),
    _length_case("start-plus", "ended_at > started_at + interval '{longest} s'"),
    replace(
        _case(
            "key-overlap",
            "key = {key} AND " + OVERLAP,
            "key = {key} AND " + RANGE_OVERLAP + "{closed}",
            5,
            rivals.KEYED_BTREES,
            others=(),
        ),
        share=0.01,
        keys=("key",),
    ),
    replace(
        _case(
            "key-days",
            "key = {key} AND first_day <= {third_day} AND last_day >= {day}",
            "key = {key} AND period && tstzrange({before_day}, {after_third_day}){closed}",
            btrees=rivals.KEYED_DAY_BTREES,
            others=(),
        ),
        keys=("key",),
        on_days=True,
    ),
    replace(
        _case("join-rows", "", ""),
        sql="SELECT t.* FROM few_incidents i JOIN {table} t "
        "ON t.started_at < i.ended_at AND t.ended_at > i.started_at",
        range_sql="SELECT t.* FROM few_incidents i JOIN {table} t ON period && i.during{closed}",
    ),
)
