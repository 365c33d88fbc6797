"""rd_index from SQLAlchemy. Run with `migrate` or `search`; connects by the PG* variables."""

import sys
from datetime import datetime, timedelta, timezone

from alembic.migration import MigrationContext
from alembic.operations import Operations
from sqlalchemy import Column, Connection, Integer, create_engine, func, select
from sqlalchemy.dialects.postgresql import TSTZRANGE, ExcludeConstraint, Range
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column


class Base(DeclarativeBase):
    pass


class Booking(Base):
    __tablename__ = "bookings"

    id: Mapped[int] = mapped_column(primary_key=True)
    room: Mapped[int]
    period: Mapped[Range[datetime]] = mapped_column(TSTZRANGE)


def migrate(connection: Connection) -> None:
    # In a project, the rest of this function is the upgrade() of an Alembic revision.
    op = Operations(MigrationContext.configure(connection))
    op.execute("CREATE EXTENSION IF NOT EXISTS rd_index")
    op.create_table(
        "bookings",
        Column("id", Integer, primary_key=True),
        Column("room", Integer, nullable=False),
        Column("period", TSTZRANGE, nullable=False),
        ExcludeConstraint(
            ("room", "="), ("period", "&&"), name="no_double_booking", using="rdindex"
        ),
    )
    op.create_index("bookings_period", "bookings", ["period"], postgresql_using="rdindex")


def search(connection: Connection) -> None:
    start = datetime(2026, 6, 1, tzinfo=timezone.utc)
    long_stays = select(Booking.id).where(
        Booking.period.overlaps(Range(start, start + timedelta(days=7))),
        Booking.period.bool_op("@@")(func.durationrange(timedelta(days=5), None)),
    )
    print(sorted(connection.scalars(long_stays)))


if __name__ == "__main__":
    command = {"migrate": migrate, "search": search}.get(sys.argv[-1]) or sys.exit(__doc__)
    with create_engine("postgresql+psycopg://").begin() as connection:
        command(connection)
