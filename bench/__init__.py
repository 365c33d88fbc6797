"""The benchmark: rdindex beside PostgreSQL's own indexes, on a throwaway server."""


class BenchError(Exception):
    """A failure whose message is all that the user needs."""
