"""Teaches Django the index, the exclusion constraint and the duration filter."""

from typing import Any

from django.contrib.postgres.constraints import ExclusionConstraint
from django.contrib.postgres.fields import RangeField
from django.contrib.postgres.indexes import PostgresIndex
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Lookup
from django.db.models.sql.compiler import SQLCompiler


class RdIndex(PostgresIndex):
    suffix = "rdindex"


class RdExclusionConstraint(ExclusionConstraint):
    """Django's own constructor refuses any index type that it does not know."""

    def __init__(self, *, index_type: str = "rdindex", **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.index_type = index_type


@RangeField.register_lookup
class Lasts(Lookup):  # type: ignore[type-arg]  # Only the stubs make it generic.
    """`period__lasts=(shortest, longest)`: two timedeltas, both included; None for no limit."""

    lookup_name = "lasts"
    prepare_rhs = False

    def as_sql(
        self, compiler: SQLCompiler, connection: BaseDatabaseWrapper
    ) -> tuple[str, list[Any]]:
        period, parameters = self.process_lhs(compiler, connection)
        return f"{period} @@ durationrange(%s, %s, '[]')", [*parameters, *self.rhs]
