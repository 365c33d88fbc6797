"""Times statements inside the server, where no round trip or client adds to them."""

from collections.abc import Sequence
from typing import NamedTuple

from bench.server import Session

# EXECUTE parses and plans the text anew, may use parallel workers, and stores every row.
PROCEDURE = """
    CREATE PROCEDURE time_each(statements text[], commits boolean,
                               INOUT seconds float8[], INOUT counts bigint[])
    LANGUAGE plpgsql AS $$
    DECLARE
        statement text;
        started timestamptz;
        count bigint;
    BEGIN
        FOREACH statement IN ARRAY statements LOOP
            started := clock_timestamp();
            EXECUTE statement;
            GET DIAGNOSTICS count = ROW_COUNT;
            IF commits THEN COMMIT; END IF;
            seconds := seconds || date_part('epoch', clock_timestamp() - started);
            counts := counts || count;
        END LOOP;
    END $$"""


class Lap(NamedTuple):
    seconds: float
    rows: int


def install(session: Session) -> None:
    session.run(PROCEDURE)


def time_each(session: Session, statements: Sequence[str], commits: bool = False) -> list[Lap]:
    call = "CALL time_each(%s::text[], %s, '{}', '{}')"
    seconds, counts = session.row(call, list(statements), commits)
    return [Lap(*lap) for lap in zip(seconds, counts, strict=True)]
