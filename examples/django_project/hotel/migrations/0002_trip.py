from django.db import migrations, models

from hotel.rdindex import RdIndex


class Migration(migrations.Migration):
    dependencies = [("hotel", "0001_initial")]

    operations = [
        migrations.CreateModel(
            name="Trip",
            fields=[
                (
                    "id",
                    models.AutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("started_at", models.DateTimeField()),
                ("ended_at", models.DateTimeField(null=True)),
            ],
            options={"db_table": "trips"},
        ),
        migrations.AddIndex("trip", RdIndex(name="trips_times", fields=["started_at", "ended_at"])),
    ]
