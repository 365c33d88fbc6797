"""A start and an end in SQLAlchemy. Run with `migrate` or `trips`; connects by PG* variables."""

import sys
from datetime import datetime, timedelta, timezone

from sqlalchemy import (
    ColumnElement,
    Connection,
    DateTime,
    Index,
    create_engine,
    extract,
    func,
    literal,
    or_,
    select,
    text,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column


class Base(DeclarativeBase):
    type_annotation_map = {datetime: DateTime(timezone=True)}


class Trip(Base):
    __tablename__ = "trips"
    __table_args__ = (Index("trips_times", "started_at", "ended_at", postgresql_using="rdindex"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    started_at: Mapped[datetime]
    ended_at: Mapped[datetime | None]


def migrate(connection: Connection) -> None:
    connection.execute(text("CREATE EXTENSION IF NOT EXISTS rd_index"))
    Base.metadata.create_all(connection)


def trips(connection: Connection) -> None:
    noon = datetime(2026, 2, 1, 12, tzinfo=timezone.utc)
    evening = noon + timedelta(hours=6)
    searches: dict[str, list[ColumnElement[bool]]] = {
        "overlapping": [Trip.started_at < evening, Trip.ended_at > noon],
        "spanning noon": [literal(noon).between(Trip.started_at, Trip.ended_at)],
        "under way": [Trip.started_at <= noon, or_(Trip.ended_at.is_(None), Trip.ended_at > noon)],
        "under way until now": [
            Trip.started_at <= noon,
            func.coalesce(Trip.ended_at, func.now()) > noon,
        ],
        "long": [Trip.ended_at - Trip.started_at > timedelta(minutes=595)],
        "long in minutes": [extract("epoch", Trip.ended_at - Trip.started_at) / 60 > 595],
    }
    for name, filters in searches.items():
        print(name, sorted(connection.scalars(select(Trip.id).where(*filters))), sep=": ")


if __name__ == "__main__":
    command = {"migrate": migrate, "trips": trips}.get(sys.argv[-1]) or sys.exit(__doc__)
    with create_engine("postgresql+psycopg://").begin() as connection:
        command(connection)
