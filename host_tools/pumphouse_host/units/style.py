"""The one formatter for people.

A message is built once, as `Text`. As a plain string it is metric, which is what JSON holds. The
terminal, a report or an error passes it through the reader's `Style`.
"""

import re
import string
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

_KEY = re.compile(r"(?<!['\"`\w.])((?:\w+(?:\[\d+\])?\.)*)(\w+)")


@dataclass(frozen=True)
class Style:
    """How figures are shown: `Style("us", "USD")`."""

    units: str = "metric"  # or "us"
    currency: str | None = None
    spellings: Mapping[str, str] = field(default_factory=dict)  # our keys, as the file has them
    name_parameters: Callable[[str], str] = str  # the command turns them into its options

    @property
    def us(self) -> bool:
        return self.units.lower() == "us"

    def __call__(self, text: object) -> str:
        """`text` as this reader should see it."""
        said = _spell(text.parts, self) if isinstance(text, Text) else str(text)
        return self.name_parameters(_KEY.sub(self._respell, said) if self.spellings else said)

    def _respell(self, found: re.Match[str]) -> str:
        if not found[1] and "_" not in found[2]:  # "curve" is a word as well as a key
            return found[0]
        return found[1] + self.spellings.get(found[0], self.spellings.get(found[2], found[2]))

    def money(self, figure: str) -> str:
        currency = self.currency
        if currency and len(currency) == 1 and unicodedata.category(currency) == "Sc":
            return re.sub("^-?", lambda sign: sign[0] + currency, figure)
        return f"{figure} {currency}" if currency else figure


METRIC = Style()


def is_currency(name: object) -> bool:
    if not isinstance(name, str) or not 0 < len(name) <= 5:
        return False
    return all(letter.isalpha() or unicodedata.category(letter) == "Sc" for letter in name)


def described_style(pair: object) -> Style:
    """From a running station's description, which holds whatever that station wrote."""
    units, currency = pair if isinstance(pair, list) and len(pair) == 2 else (None, None)
    return Style("us" if units == "us" else "metric", currency if is_currency(currency) else None)


class Part(Protocol):
    def spell(self, style: Style) -> str: ...


def _spell(parts: Iterable[str | Part], style: Style) -> str:
    return "".join(part if isinstance(part, str) else part.spell(style) for part in parts)


class Text(str):
    """A string that remembers its quantities. `+` and `say` keep them; an f-string does not."""

    parts: tuple[str | Part, ...]

    def __new__(cls, *pieces: str | Part) -> Self:
        parts = tuple(
            part for each in pieces for part in (each.parts if isinstance(each, Text) else [each])
        )
        text = super().__new__(cls, _spell(parts, METRIC))
        text.parts = parts
        return text

    def __add__(self, other: str) -> "Text":
        return Text(self, other)

    def __radd__(self, other: str) -> "Text":
        return Text(other, self)

    def __str__(self) -> str:
        return self  # so that it survives as an exception's message

    def __reduce__(self) -> tuple[type, tuple]:
        return Text, self.parts


def say(template: str, *values: Any) -> Text:
    """As `template.format(*values)`. The template is ours; users' text goes among the values."""
    pieces, left = [], iter(values)
    for literal, name, spec, conversion in string.Formatter().parse(template):
        pieces.append(literal)
        if name is not None:
            value = repr(next(left)) if conversion else next(left)
            pieces.append(value if isinstance(value, Text) else format(value, spec or ""))
    return Text(*pieces)


def join(separator: str, texts: Iterable[str]) -> Text:
    return Text(*[piece for text in texts for piece in (separator, text)][1:])
