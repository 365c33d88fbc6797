"""Cases on large, cold and changed tables, and with parallel workers."""

COUNTS, TOTALS, ORDERED, PAIRS = "large-counts", "large-totals", "large-ordered", "large-pairs"
VISIBILITY, COLD = "visibility", "cold"
PARALLEL_BUILD, PARALLEL_SCAN = "parallel-build", "parallel-scan"
GROUPS = {
    "large": [COUNTS, TOTALS, ORDERED, PAIRS],
    "storage": [VISIBILITY, COLD],
    "parallel": [PARALLEL_BUILD, PARALLEL_SCAN],
}
