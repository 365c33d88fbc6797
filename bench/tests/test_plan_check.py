# mypy: allow-untyped-defs, allow-untyped-calls

import pytest

from bench import BenchError
from bench.race import Scan, check_plan


def scan(node_type, index="t_ours"):
    return {"Node Type": node_type, "Index Name": index, "Index Cond": "(period && q.span)"}


def custom(provider, *children, index=None):
    node = {"Node Type": "Custom Scan", "Custom Plan Provider": provider, "Plans": list(children)}
    return node | ({"Index Name": index} if index else {})


OUR_SCAN = custom("RdIndexScan", index="t_ours")


@pytest.mark.parametrize(
    ("plan", "accepted"),
    [
        (scan("Index Scan"), {Scan.INDEX}),
        (scan("Index Only Scan"), {Scan.INDEX_ONLY}),
        (OUR_SCAN, {Scan.INDEX}),
        (custom("RdIndexOnlyScan", index="t_ours"), {Scan.INDEX_ONLY}),
        (custom("RdIndexPageScan", index="t_ours"), {Scan.BITMAP}),
        (custom("RdIndexCount", scan("Index Scan")), {Scan.COUNT}),
        (custom("RdIndexCount", OUR_SCAN), {Scan.COUNT}),
        (custom("RdIndexCount", custom("RdIndexScan", index="t_other")), set()),
        (custom("ChunkAppend", index="t_ours"), set()),
        (scan("Index Scan", index="t_other"), set()),
        ({"Node Type": "Index Scan", "Index Name": "t_ours"}, set()),
        ({"Node Type": "Seq Scan"}, set()),
    ],
)
def test_a_plan_passes_only_as_what_it_is(plan, accepted):
    for expected in Scan:
        if expected in accepted:
            check_plan(plan, "t_ours", expected)
        else:
            with pytest.raises(BenchError, match=f"expected {expected.value} on t_ours"):
                check_plan(plan, "t_ours", expected)
