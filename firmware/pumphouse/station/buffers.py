"""Fixed arrays, made once at start-up."""

from array import array


def floats(count: int, value: float = 0.0) -> array:
    """Always float32, so that a desk run rounds what it stores as a board does."""
    made = array("f", bytes(4 * count))
    if value:
        for index in range(count):
            made[index] = value
    return made


def integers(count: int) -> array:
    return array("i", bytes(4 * count))


def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
