"""Which legacy code page a file is in.

A table often has just one or two characters beyond ASCII, as in "m³" or "Füllstand". That is too
few for a statistical detector, so each common code page is first asked whether its reading looks
like words. charset-normalizer is left the rarer ones.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial

_SYMBOLS = "°²³µ€£¥§±·×–—‘’“”„«»…©®™№½¼¾ºª\xa0"
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœšžðþý"
_CENTRAL = "áäâăąćčçďéęěëíîĺľłńňóôöőřśšşťţúůüűýźżžđß"
# Text that a wrong code page is most unlikely to produce.
_TELLING = re.compile("°[CF]|m³[/)\\]]|流量|流入|水位|雨量|时间|日期|時間|日時|유량|수위|시간|일시")
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")


def guess_code_page(sample: bytes) -> Iterator[str]:
    """Encodings for `sample`, the likeliest first."""
    scores = {}
    for name, (weight, judge) in _JUDGES.items():
        try:
            text = sample.decode(name)
        except UnicodeError:
            continue
        marks = judge(text)
        scores[name] = weight * sum(marks) / max(len(marks), 1) + bool(_TELLING.search(text)) / 4
    ranked = sorted(scores, key=lambda name: -scores[name])
    yield from (name for name in ranked if scores[name] > 0.6)

    from charset_normalizer import from_bytes

    yield from (match.encoding for match in from_bytes(sample))
    yield from ranked


def _sane_case(word: str) -> bool:
    return word.islower() or word.istitle() or word.isupper()


def _latin(letters: str, text: str) -> list[float]:
    marks: list[float] = []
    for word in _WORD.findall(text):
        if word.isascii():
            continue
        crowded = re.search(r"[^\x00-\x7f]{4}", word) or (len(word) > 2 and not _has_ascii(word))
        for place, char in enumerate(word):
            if char in _SYMBOLS:
                inside = char in "³¼¾¥£" and word[place + 1 : place + 2].isalpha()
                marks.append(0.3 if crowded or (inside and word[place - 1] != "m") else 1.0)
            elif not char.isascii():
                marks.append(0.0 if char.lower() not in letters else 0.3 if crowded else 1.0)
    return marks


def _has_ascii(word: str) -> bool:
    return any(char.isascii() for char in word)


def _cyrillic(text: str) -> list[float]:
    marks: list[float] = []
    for word in _WORD.findall(text):
        if not word.isascii():
            plain = word.strip(_SYMBOLS)
            good = re.fullmatch("[А-яЁёІіЇїЄє]*", plain) and _sane_case(plain or "a")
            marks += [(0.7 if plain.isupper() else 1.0) if good else 0.0] * len(word)
    return marks


def _double_byte(name: str, leads: list[range], lowest_trail: int, text: str) -> list[float]:
    """These code pages keep their everyday characters under a few lead bytes."""
    marks = []
    for char in text:
        if not char.isascii():
            code = char.encode(name, "replace")
            usual = len(code) == 2 and code[1] >= lowest_trail
            marks.append(1.0 if usual and any(code[0] in lead for lead in leads) else 0.25)
    return marks


def _pairs(name: str, lowest_trail: int, *leads: range) -> Callable[[str], list[float]]:
    return partial(_double_byte, name, list(leads), lowest_trail)


# The weights settle ties. Korean comes before Chinese because its usual range is the narrower.
_JUDGES: dict[str, tuple[float, Callable[[str], list[float]]]] = {
    "cp1252": (1.0, partial(_latin, _WESTERN)),
    "cp932": (0.99, _pairs("cp932", 0x40, range(0x81, 0x84), range(0x87, 0x99))),
    "cp1251": (0.98, _cyrillic),
    "cp1250": (0.97, partial(_latin, _CENTRAL)),
    "cp949": (0.96, _pairs("cp949", 0xA1, range(0xA1, 0xA8), range(0xB0, 0xC9))),
    "gbk": (0.95, _pairs("gbk", 0xA1, range(0xA1, 0xA4), range(0xB0, 0xD8))),
    "cp950": (0.93, _pairs("cp950", 0x40, range(0xA1, 0xC7))),
    "cp850": (0.9, partial(_latin, _WESTERN)),
}
