"""The array seam: the fastest bank of least-squares models that this machine can run."""

import sys

from pumphouse.forecast.bank import FIRST_SPREAD, WIDEN, Bank  # noqa: F401  (released paths)


def best_bank(models: int, size: int) -> Bank:
    """A module that is of no use is not loaded, to spare a board's memory."""
    try:
        if sys.implementation.name == "micropython":
            import ulab  # noqa: F401

            from pumphouse.forecast.bank_ulab import UlabBank

            return UlabBank(models, size)
        from pumphouse.forecast.bank_numpy import NumpyBank

        return NumpyBank(models, size)
    except ImportError:
        return Bank(models, size)
