"""rd_index from Django. Run with `migrate`, `search` or `trips`; connects by PG* variables."""

import os

from django.conf import settings
from django.core.management import execute_from_command_line

settings.configure(
    INSTALLED_APPS=["django.contrib.postgres", "hotel"],
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.postgresql",
            "NAME": os.environ.get("PGDATABASE", "postgres"),
        }
    },
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
)
execute_from_command_line()
