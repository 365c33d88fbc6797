"""Reads the plans that EXPLAIN gives as JSON."""

from collections.abc import Iterator
from typing import Any

OUR_PROVIDER_PREFIX = "RdIndex"

PlanNode = dict[str, Any]


def plan_nodes(node: PlanNode) -> Iterator[PlanNode]:
    yield node
    for child in node.get("Plans", []):
        yield from plan_nodes(child)


def node_kind(node: PlanNode) -> str:
    return str(node.get("Custom Plan Provider", node["Node Type"]))


def is_our_custom_scan(node: PlanNode) -> bool:
    return node_kind(node).startswith(OUR_PROVIDER_PREFIX)


def pages_touched(node: PlanNode) -> int:
    return int(node["Shared Hit Blocks"] + node["Shared Read Blocks"])


def error_factor(estimate: float, truth: float) -> float:
    smaller, larger = sorted((max(estimate, 1), max(truth, 1)))
    return larger / smaller


def outline(plan: PlanNode) -> tuple[object, ...]:
    """Equal for plans that do the same work."""
    return tuple(
        (node_kind(node), node.get("Index Name"), node.get("Parallel Aware"))
        for node in plan_nodes(plan)
    )


def scans_of(plan: PlanNode, table: str) -> str:
    """The kinds of scan that read a table. The names of its indexes begin with its own."""
    kinds = [
        node_kind(node)
        for node in plan_nodes(plan)
        if is_our_custom_scan(node)
        or node.get("Index Name", "").startswith(f"{table}_")
        or (node["Node Type"] == "Seq Scan" and node["Relation Name"] == table)
    ]
    return ", ".join(dict.fromkeys(kinds))
