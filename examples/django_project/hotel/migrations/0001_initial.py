from django.contrib.postgres.fields import DateTimeRangeField
from django.contrib.postgres.operations import CreateExtension
from django.db import migrations, models

from hotel.rdindex import RdExclusionConstraint, RdIndex


class Migration(migrations.Migration):
    initial = True

    operations = [
        CreateExtension("rd_index"),
        migrations.CreateModel(
            name="Booking",
            fields=[
                (
                    "id",
                    models.AutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("room", models.IntegerField()),
                ("period", DateTimeRangeField()),
            ],
            options={"db_table": "bookings"},
        ),
        migrations.AddIndex("booking", RdIndex(name="bookings_period", fields=["period"])),
        migrations.AddConstraint(
            "booking",
            RdExclusionConstraint(
                name="no_double_booking", expressions=[("room", "="), ("period", "&&")]
            ),
        ),
    ]
