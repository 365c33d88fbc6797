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
