from datetime import datetime

from django.contrib.postgres.fields import DateTimeRangeField
from django.db import models

from hotel.rdindex import RdExclusionConstraint, RdIndex


class Booking(models.Model):
    room: "models.IntegerField[int, int]" = models.IntegerField()
    period = DateTimeRangeField()

    class Meta:
        db_table = "bookings"
        indexes = [RdIndex(name="bookings_period", fields=["period"])]
        constraints = [
            RdExclusionConstraint(
                name="no_double_booking", expressions=[("room", "="), ("period", "&&")]
            )
        ]


class Trip(models.Model):
    started_at: "models.DateTimeField[datetime, datetime]" = models.DateTimeField()
    ended_at: "models.DateTimeField[datetime | None, datetime | None]" = models.DateTimeField(
        null=True
    )

    class Meta:
        db_table = "trips"
        indexes = [RdIndex(name="trips_times", fields=["started_at", "ended_at"])]
