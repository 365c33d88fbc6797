"""rd_index from psycopg. Run with `migrate` or `search`; connects by the PG* variables."""

import sys
from datetime import datetime, timedelta, timezone

import psycopg
from psycopg.types.range import Range, RangeInfo, register_range

SCHEMA = """
CREATE EXTENSION IF NOT EXISTS rd_index;
CREATE TABLE bookings (
    id serial PRIMARY KEY,
    room integer NOT NULL,
    period tstzrange NOT NULL,
    CONSTRAINT no_double_booking EXCLUDE USING rdindex (room WITH =, period WITH &&)
);
CREATE INDEX bookings_period ON bookings USING rdindex (period);
"""

LONG_STAYS = "SELECT id FROM bookings WHERE period && %(window)s AND period @@ %(length)s"


def migrate(connection: psycopg.Connection) -> None:
    connection.execute(SCHEMA)


def search(connection: psycopg.Connection) -> None:
    durationrange = RangeInfo.fetch(connection, "durationrange")
    if durationrange is None:
        sys.exit("rd_index is not installed in this database; run `migrate` first")
    register_range(durationrange, connection)

    start = datetime(2026, 6, 1, tzinfo=timezone.utc)
    parameters = {
        "window": Range(start, start + timedelta(days=7)),
        "length": Range(timedelta(days=5), None),
    }
    print(sorted(id for (id,) in connection.execute(LONG_STAYS, parameters)))


if __name__ == "__main__":
    command = {"migrate": migrate, "search": search}.get(sys.argv[-1]) or sys.exit(__doc__)
    with psycopg.connect() as connection:
        command(connection)
