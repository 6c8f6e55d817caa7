"""How long work tells its caller how far it has come."""

from collections.abc import Callable

Progress = Callable[[float], None]  # takes the share done, from 0 to 1


def quiet(share: float) -> None:
    """For a caller that does not want to know."""


def part(progress: Progress, first: float, last: float) -> Progress:
    """For one stage, which takes the whole from `first` to `last`."""
    return lambda share: progress(first + (last - first) * share)
