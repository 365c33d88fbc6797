from datetime import datetime, timedelta, timezone
from typing import Any

from django.core.management import BaseCommand

from hotel.models import Booking


class Command(BaseCommand):
    help = "Lists the stays of five days or more in the first week of June 2026."

    def handle(self, *args: Any, **options: Any) -> None:
        start = datetime(2026, 6, 1, tzinfo=timezone.utc)
        long_stays = Booking.objects.filter(
            period__overlap=(start, start + timedelta(days=7)),
            period__lasts=(timedelta(days=5), None),
        )
        self.stdout.write(str(sorted(long_stays.values_list("id", flat=True))))
