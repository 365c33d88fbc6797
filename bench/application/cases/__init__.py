"""The query cases. A name may have one case on two columns and one on a range column."""

from bench.application.cases import order, range_column, totals, two_columns

CASES = (*two_columns.CASES, *range_column.CASES, *order.CASES, *totals.CASES)
