"""Sets of spans of time, each kept as a sorted list of spans that do not touch."""

from collections.abc import Iterable, Sequence

Interval = tuple[int, int]


def merged(spans: Iterable[Sequence[int | None]]) -> list[Interval]:
    """Leaves out those with no time."""
    found: list[Interval] = []
    known = ((a, b) for a, b in spans if a is not None and b is not None and a <= b)
    for from_s, to_s in sorted(known):
        if found and from_s <= found[-1][1]:
            found[-1] = found[-1][0], max(to_s, found[-1][1])
        else:
            found.append((from_s, to_s))
    return found


def without(spans: Sequence[Interval], others: Sequence[Interval]) -> list[Interval]:
    found, at = [], 0
    for from_s, to_s in spans:
        while at < len(others) and others[at][1] <= from_s:
            at += 1
        for other in range(at, len(others)):
            if others[other][0] >= to_s:
                break
            if others[other][0] > from_s:
                found.append((from_s, others[other][0]))
            from_s = others[other][1]
        if from_s < to_s:
            found.append((from_s, to_s))
    return found


def length_s(spans: Iterable[Interval]) -> int:
    return sum(to_s - from_s for from_s, to_s in spans)
