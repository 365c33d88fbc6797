"""The kinds of GiST definition that rdindex should take with one word changed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

ROOMS = 200
VERSIONS = 4000


@dataclass(frozen=True)
class Definition:
    name: str
    # A select list on the stays: `id`, `room`, `day`, and `s` and `e`, which lie within that day.
    columns: str
    # What follows the method's name. With `WITH`, it is an exclusion constraint.
    definition: str
    # By name, a condition. It names `values` of a stored row, or `{room}`, `{t}`, `{week}`.
    conditions: Mapping[str, str]
    values: Mapping[str, str] = field(default_factory=dict)
    selected: str = "*"
    setup: str = ""
    # The share of GiST's size to stay within, and the lead to reach at an instant.
    size_share: float | None = None
    instant_lead: float | None = None

    @property
    def is_constraint(self) -> bool:
        return " WITH " in self.definition


_PERIOD = "tstzrange(s, e) AS period"
_AT, _IN_WEEK = "period @> {t}::timestamptz", "period && {week}::tstzrange"
_UUID, _TEXT = "md5(room::text)::uuid", "'room ' || md5(room::text)"
_FOUR = {
    "tenant": "room / 40",
    "site": "(room / 10 % 4)::smallint",
    "floor": "(room / 2 % 5)::bigint",
    "is_suite": "room % 2 = 0",
}
_ITEM, _VERSION = f"id / {VERSIONS}", f"id % {VERSIONS}"
# Each version is recorded for an hour, and corrects the same year by a few days at either end.
_RECORDED_AT = f"timestamptz '2021-01-01' + {_VERSION} * interval '1 h'"
_VALID = """tstzrange(timestamptz '2020-01-01' + id % 7 * interval '1 day',
                      timestamptz '2021-01-01' - id % 11 * interval '1 day')"""
_HOURS = "round(extract(epoch FROM {}) / 3600, 4)"


def _keyed(key: str) -> dict[str, str]:
    return {"key and instant": f"{key} AND {_AT}", "key and week": f"{key} AND {_IN_WEEK}"}


KINDS = (
    Definition(
        "period-first",
        f"room, {_PERIOD}",
        "(period WITH &&, room WITH =)",
        _keyed("room = {room}") | {"instant": _AT, "week": _IN_WEEK},
    ),
    Definition(
        "uuid-key",
        f"{_UUID} AS key, {_PERIOD}",
        "(key WITH =, period WITH &&)",
        _keyed("key = {key}") | {"key": "key = {key}"},
        {"key": _UUID},
        size_share=0.5,
        instant_lead=1.2,
    ),
    Definition(
        "four-keys",
        f"{', '.join(f'{value} AS {name}' for name, value in _FOUR.items())}, {_PERIOD}",
        f"({', '.join(f'{name} WITH =' for name in _FOUR)}, period WITH &&)",
        _keyed(" AND ".join(f"{name} = {{{name}}}" for name in _FOUR))
        | {"first key and instant": f"tenant = {{tenant}} AND {_AT}"},
        _FOUR,
    ),
    Definition(
        "text-key",
        f"{_TEXT} AS key, {_PERIOD}",
        "(key WITH =, period WITH &&)",
        _keyed("key = {key}"),
        {"key": _TEXT},
    ),
    Definition(
        "bitemporal",
        f"""{_ITEM} AS item, {_VALID} AS period,
            tstzrange({_RECORDED_AT}, {_RECORDED_AT} + interval '1 h') AS recorded""",
        "(item WITH =, period WITH &&, recorded WITH &&)",
        {
            "item and both instants": "item = {item} AND period @> timestamptz '2020-06-01' "
            "AND recorded @> {known}::timestamptz",
            "item as recorded": "item = {item} AND recorded @> {known}::timestamptz",
            "all as recorded": "recorded @> {known}::timestamptz",
        },
        {"item": _ITEM, "known": _RECORDED_AT},
    ),
    Definition(
        "range-key",
        f"room::bigint, {_PERIOD}",
        "(int8range(room, room, '[]') WITH =, period WITH &&)",
        _keyed("int8range(room, room, '[]') = int8range({room}, {room}, '[]')"),
    ),
    Definition(
        "include",
        f"room, {_PERIOD}",
        "(period) INCLUDE (id, room)",
        {"instant": _AT, "week": _IN_WEEK},
        selected="id, room",
    ),
    Definition(
        "numrange",
        f"room, numrange({_HOURS.format('s')}, {_HOURS.format('e')}) AS period",
        "(room WITH =, period WITH &&)",
        {
            "key and instant": "room = {room} AND period @> {hour}::numeric",
            "key and week": "room = {room} AND period && numrange({hour}, {hour} + 168.0)",
            "instant": "period @> {hour}::numeric",
        },
        {"hour": _HOURS.format("s + (e - s) / 4")},
    ),
    Definition(
        "multirange-column",
        """room, tstzmultirange(tstzrange(s, s + (e - s) / 3),
                                tstzrange(e - (e - s) / 3, e)) AS period""",
        "(room WITH =, period WITH &&)",
        _keyed("room = {room}") | {"instant": _AT},
    ),
    Definition(
        "user-range",
        "room, day, timerange(s::time, e::time) AS period",
        "(room WITH =, day WITH =, period WITH &&)",
        {
            "keys and instant": "room = {room} AND day = {day} AND period @> {time}::time",
            "key and instant": "room = {room} AND period @> {time}::time",
        },
        {"day": "day", "time": "(s + (e - s) / 4)::time"},
        setup="""CREATE FUNCTION time_difference(a time, b time) RETURNS float8
                 LANGUAGE sql IMMUTABLE STRICT RETURN date_part('epoch', a - b);
                 CREATE TYPE timerange AS RANGE (subtype = time, subtype_diff = time_difference)""",
    ),
)
