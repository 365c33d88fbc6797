from datetime import datetime, timedelta, timezone
from typing import Any

from django.core.management import BaseCommand
from django.db.models import F, Q
from django.db.models.functions import Coalesce, Now

from hotel.models import Trip


class Command(BaseCommand):
    help = "Lists the trips around noon on 1 February 2026, and the longest ones."

    def handle(self, *args: Any, **options: Any) -> None:
        noon = datetime(2026, 2, 1, 12, tzinfo=timezone.utc)
        evening = noon + timedelta(hours=6)
        begun = Trip.objects.filter(started_at__lte=noon)
        searches = {
            "overlapping": Trip.objects.filter(started_at__lt=evening, ended_at__gt=noon),
            "under way": begun.filter(Q(ended_at__isnull=True) | Q(ended_at__gt=noon)),
            "under way by exclusion": begun.exclude(ended_at__lte=noon),
            "under way until now": begun.alias(until=Coalesce("ended_at", Now())).filter(
                until__gt=noon
            ),
            "long": Trip.objects.alias(length=F("ended_at") - F("started_at")).filter(
                length__gt=timedelta(minutes=595)
            ),
            "long by addition": Trip.objects.filter(
                ended_at__gt=F("started_at") + timedelta(minutes=595)
            ),
        }
        for name, trips in searches.items():
            self.stdout.write(f"{name}: {sorted(trips.values_list('id', flat=True))}")
