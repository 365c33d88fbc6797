"""Checks that every way to run a statement gives the same answer."""

from collections.abc import Hashable, Sequence
from enum import Enum, auto

from bench import BenchError


class Match(Enum):
    ANY_ORDER = auto()
    IN_ORDER = auto()
    # Rows that tie on the first column may differ.
    FIRST_COLUMN_IN_ORDER = auto()

    def essence(self, lines: Sequence[bytes]) -> list[bytes]:
        if self is Match.FIRST_COLUMN_IN_ORDER:
            return first_column(lines)
        return sorted(lines) if self is Match.ANY_ORDER else list(lines)


def first_column(lines: Sequence[bytes]) -> list[bytes]:
    return [line.partition(b"\t")[0] for line in lines]


class Answers:
    """Keeps the first answer to each question, and holds later ones to it."""

    def __init__(self) -> None:
        self._first: dict[Hashable, tuple[str, object]] = {}

    def check(self, question: Hashable, who: str, answer: object, sql: str) -> None:
        first, expected = self._first.setdefault(question, (who, answer))
        if answer != expected:
            raise BenchError(
                f"answers differ: {first} gives {_brief(expected)}, "
                f"{who} gives {_brief(answer)}, for: {' '.join(sql.split())[:400]}"
            )


def _brief(answer: object) -> str:
    if isinstance(answer, list):
        return f"{len(answer)} rows, from {answer[:1]}"
    return str(answer)
