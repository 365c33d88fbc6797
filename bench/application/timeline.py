"""The values that statements ask for, chosen to match a given number of a source's rows."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from hashlib import md5

from bench.indexes import Table

SAMPLE_STEP = 10
# Keeps a bound off the stored times, so that `<` and `<=` select the same rows.
OFF_GRID = timedelta(seconds=0.5)
FEW_ROWS = 500
LONG_SHARE = 0.002
LONGEST_SHARE = 0.0005
INCIDENT_STARTS = 100
CALENDAR_STEPS = 60


def position(number: int) -> float:
    """The first 3ⁿ positions are the middles of 3ⁿ equal parts of the unit interval."""
    place, weight = 0.5, 1 / 3
    while number:
        number, digit = divmod(number, 3)
        place += digit * weight
        weight /= 3
    return place % 1


@dataclass(frozen=True)
class Timeline:
    rows: int
    # The start and key of every tenth row, in time order.
    sample: list[tuple[datetime, int]]
    # How many closed rows are under way at a typical instant.
    under_way: int
    long_seconds: float
    longest_seconds: float

    @staticmethod
    def of(source: Table) -> "Timeline":
        session = source.session
        sample = session.rows(f"""
            SELECT started_at::timestamp, key FROM {source.name}
            WHERE id % {SAMPLE_STEP} = 0 ORDER BY id""")
        with session.trial({"work_mem": "'256MB'"}):
            total, limits = session.row(f"""
                SELECT sum(seconds), percentile_disc('{{{1 - LONG_SHARE},{1 - LONGEST_SHARE}}}'
                                                     ::float8[]) WITHIN GROUP (ORDER BY seconds)
                FROM (SELECT date_part('epoch', ended_at - started_at) AS seconds
                      FROM {source.name}) lengths""")
        span = max(1, (sample[-1][0] - sample[0][0]).total_seconds())
        long, longest = (int(limit) + 0.5 for limit in limits or (0, 0))
        return Timeline(source.rows, sample, round((total or 0) / span), long, longest)

    def window(self, place: float, starts: float) -> tuple[datetime, datetime, int]:
        """A window in which about so many rows start, and the key of a row at its beginning."""
        width = min(len(self.sample) - 1, max(1, round(starts / SAMPLE_STEP)))
        first = int(place * (len(self.sample) - width))
        (begin, key), (end, _) = self.sample[first], self.sample[first + width]
        return begin + OFF_GRID, max(end, begin + timedelta(seconds=1)) + OFF_GRID, key

    def incidents(self) -> list[tuple[datetime, datetime]]:
        """Short windows that between them overlap about a tenth of the rows."""
        count = max(3, self.rows // 10 // (INCIDENT_STARTS + self.under_way))
        return [self.window(position(n), INCIDENT_STARTS)[:2] for n in range(count)]

    def values(self, number: int, share: float | None) -> dict[str, str]:
        """SQL literals for one statement. With no `share`, the window overlaps `FEW_ROWS` rows."""
        place = position(number)
        few = max(FEW_ROWS - self.under_way, FEW_ROWS // 5)
        begin, end, key = self.window(place, self.rows * share if share else few)
        first_day = datetime.combine(begin.date(), datetime.min.time())
        return {
            "a": _instant(begin),
            "b": _instant(end),
            "early": _instant(self.window(0.05 + place / 10, 1)[0]),
            "late": _instant(self.window(1 - 1e-9, FEW_ROWS * (0.5 + place))[0]),
            "key": str(key),
            "account": f"'{md5(str(key).encode(), usedforsecurity=False).hexdigest()}'",
            "day": f"'{begin.date()}'",
            "third_day": f"'{begin.date() + timedelta(days=2)}'",
            "before_day": _instant(first_day - timedelta(microseconds=1)),
            "after_third_day": _instant(first_day + timedelta(days=3)),
            "midnight": _instant(first_day),
            "step": f"interval '{max(1, (end - begin).days // CALENDAR_STEPS)} days'",
            "long": str(self.long_seconds),
            "longest": str(self.longest_seconds),
            "longest_minutes": str(self.longest_seconds / 60),
        }


def _instant(time: datetime) -> str:
    return f"timestamptz '{time}+00'"
