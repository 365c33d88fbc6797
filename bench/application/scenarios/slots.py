"""A table of bookings: each room is taken every morning, and free every evening."""

from datetime import datetime, timedelta

FIRST_DAY = datetime(2020, 1, 1)
ROOMS = 1000


def room_sql(room: str, key_type: str) -> str:
    return f"md5(({room})::text)::uuid" if key_type == "uuid" else f"({room})::integer"


def mornings(rows: int, rooms: int, key_type: str = "integer") -> str:
    """A "day" is shorter where there is one room, so that the timeline is as long."""
    day = f"interval '{day_length(rooms).total_seconds()} s'"
    return f"""
        SELECT id, {room_sql(f"id % {rooms}", key_type)} AS key,
               tstzrange(dawn + random() / 4 * {day}, dawn + (1.1 + random() * 0.8) / 4 * {day})
                   AS period
        FROM generate_series(0, {rows - 1}) id,
             LATERAL (SELECT timestamptz '{FIRST_DAY}' + id / {rooms} * {day} AS dawn) days"""


def day_length(rooms: int) -> timedelta:
    return timedelta(days=1) * rooms / ROOMS


def evening(day: int, rooms: int) -> str:
    begin, end = (FIRST_DAY + (day + part) * day_length(rooms) for part in (0.6, 0.9))
    return f"tstzrange('{begin}', '{end}')"
