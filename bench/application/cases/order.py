"""ORDER BY with a LIMIT, `min` and `max`. The window holds a tenth of the rows."""

from dataclasses import replace

from bench.application import rivals
from bench.application.answers import Match
from bench.application.cases.case import Case, Reach
from bench.application.cases.two_columns import OVERLAP, RANGE_OVERLAP
from bench.application.rivals import Rival

TENTH = 0.1
_ON_COLUMNS = {"<start>": "started_at", "<end>": "ended_at", "<overlap>": OVERLAP}
_ON_RANGE = {"<start>": "lower(period)", "<end>": "upper(period)", "<overlap>": RANGE_OVERLAP}


def spelled(sql: str, on_range: bool) -> str:
    for word, spelling in (_ON_RANGE if on_range else _ON_COLUMNS).items():
        sql = sql.replace(word, spelling)
    return sql


def _case(
    name: str, sql: str, on_range: bool, others: tuple[Rival, ...], reach: Reach | None = None
) -> Case:
    return Case(
        name,
        "order",
        on_range,
        spelled(sql, on_range),
        others,
        reach,
        share=TENTH,
        match=Match.FIRST_COLUMN_IN_ORDER,
    )


def _over_gist(times: float) -> Reach:
    return Reach(times, (rivals.GIST,), "GiST")


_LONGEST = (
    "SELECT <end> - <start>, * FROM {table} WHERE <overlap> ORDER BY 1 DESC NULLS LAST LIMIT 10"
)
_FIRST = "SELECT <start>, * FROM {table} WHERE <overlap> ORDER BY 1 LIMIT 50"
_PAGE = "SELECT * FROM {table} WHERE <overlap> ORDER BY <start>, id LIMIT 20"
_ENDED = "SELECT max(<end>) FROM {table} WHERE <end> <= {early}"
_EXTENT = "SELECT min(<start>), max(<end>) FROM {table}"
_LATEST = "SELECT <start>, * FROM {table} WHERE key = {key} ORDER BY 1 DESC NULLS LAST LIMIT 1"

_BY_LENGTH = (rivals.GIST_AND_LENGTH, *rivals.RANGE_INDEXES)
_BY_START = (*rivals.RANGE_INDEXES, rivals.GIST_AND_LOWER)
_COLUMN_INDEXES = (rivals.BRIN, *rivals.BTREES)

CASES = (
    _case("longest", _LONGEST, True, _BY_LENGTH, _over_gist(30)),
    _case("longest", _LONGEST, False, (rivals.LENGTH_BTREE, *_COLUMN_INDEXES)),
    replace(
        _case(
            "longest-duration",
            _LONGEST.replace("<end> - <start>", "duration(period)"),
            True,
            _BY_LENGTH,
            _over_gist(30),
        ),
        rival_sql=spelled(_LONGEST, True),
    ),
    _case(
        "first-by-start",
        _FIRST,
        True,
        _BY_START,
        Reach(30, (rivals.GIST_AND_LOWER,), "GiST and a B-tree"),
    ),
    _case("first-by-start", _FIRST, False, _COLUMN_INDEXES),
    replace(_case("first-page", _PAGE, True, _BY_START), match=Match.IN_ORDER),
    _case(
        "last-end",
        "SELECT max(<end>) FROM {table} WHERE period << tstzrange({early}, NULL)",
        True,
        (*rivals.RANGE_INDEXES, rivals.GIST_AND_UPPER),
        _over_gist(30),
    ),
    _case("last-end-plain", _ENDED, True, (rivals.BOUND_BTREES,)),
    _case("last-end-plain", _ENDED, False, rivals.BTREES),
    replace(_case("extent", _EXTENT, True, (rivals.BOUND_BTREES,)), match=Match.IN_ORDER),
    replace(_case("extent", _EXTENT, False, rivals.BTREES), match=Match.IN_ORDER),
    replace(
        _case(
            "latest-of-key",
            _LATEST,
            True,
            (rivals.RANGE_LATEST_BTREE,),
            Reach(0.5, (rivals.RANGE_LATEST_BTREE,), "a B-tree"),
        ),
        keys=("key",),
    ),
    replace(_case("latest-of-key", _LATEST, False, (rivals.LATEST_BTREE,)), keys=("key",)),
)
