"""Which legacy code page a file is in.

A table often has just one or two characters beyond ASCII, as in "m³" or "Füllstand". That is too
few for a statistical detector, so each common code page is first asked whether its reading looks
like words. charset-normalizer is left the rarer ones.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial

_SYMBOLS = "°²³µ€£¥§±·×–—‘’“”„«»…©®™№½¼¾ºª\xa0"
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœšžðþý"
_CENTRAL = "áäâăąćčçďéęěëíîĺľłńňóôöőřśšşťţúůüűýźżžđß"
_TURKISH = "âçğıîöşûü"
# One byte is ù in the West and ů in Prague, so letters alone settle little. But a file is usually
# in one language. Each is given as its letters, and the places where they never stand.
_VOWEL = "[aeiouyáéíóúý]"
_WESTERN_LANGUAGES = (
    ("äöüßé", ""),
    ("àâçèéêëîïôùûüœ", rf"(?<!\bo)ù|ù\w|è(?:{_VOWEL}|k|\b)|\bè(?!re)|aè|(?<![aou])ï|œ(?![uid])"),
    ("àèéìòù", r"[èìòù]\w"),
    ("àçèéíïòóúü", rf"è(?:{_VOWEL}|k)|\bè|[aeo]è|ò[aeo]|(?<![aeiou])ï"),
    ("áéíñóúü", ""),
    ("àáâãçéêíóôõúü", "õ(?!e)"),
    ("åæéø", "ø[ao]|(?<=[pt])øe[bdn][aeio]"),
    ("äåéöü", ""),
    ("äõöüšž", r"õ\b"),
    ("éèëïöü", rf"è(?:{_VOWEL}|k)|\bè|[aeo]è|(?<![aeiou])ï"),
)
_ICELANDIC = ("áæðéíóöúýþø", r"\bð|þ\b|ý\b|ý\w*ý|[cqwz]\w*ý|ý\w*[cqwz]")
_CENTRAL_LANGUAGES = (
    ("áčďéěíňóřšťúůýž", ""),
    ("áäčďéíĺľňóôŕšťúýž", ""),
    ("ąćęłńóśźż", r"\bmł\b"),
    ("áéíóöőúüű", ""),
    ("ăâîşţ", ""),
    ("čćđšž", "hć|ćđ"),
)
# After a dotless i the next vowel is never e or o, and no ı follows a front or rounded vowel.
_TURKISH_LANGUAGES = ((_TURKISH, r"\bğ|\bş[rv]|ı[^\Waı]*[eo]|[eo][^\Waı]*ı\b"),)
_MIXED = 0.93  # what a reading is worth that fits no one language
# Text that a wrong code page is most unlikely to produce.
_TELLING = re.compile(
    "°[CF]|m³[/)\\]]|流量|流入|水位|雨量|泵站|时间|日期|時間|日時|유량|수위|시간|일시"
)
# The same bytes can be sound Korean and sound Chinese, but seldom everyday characters of both.
_HANGUL = frozenset(
    "가각간감강개거건검게결경계고곡공과관광교구국군권귀규그근금급기길김나낙날남내년노농능니다단"
    "달담당대덕데도독동두드등디라락란랑래량러레력로록료류률름리림마만망매메면명모목무문물미민바"
    "박반발방배번법변별보복본봉부북분불비빗사산삼상새생서석선설성세센소속송수순스습승시식신실심"
    "아안암압앙야약양어업에여역연열영예오온완외요용우운울원월위유율은을음의이인일임입자작장재저"
    "적전점정제조종주준중증지진질집짜차착창채처천철청체초총최추축출충측치침크탄태택탱터토통트파"
    "판펌평폐포표품풍프하학한함합항해행향현형호홍화환황회효후흥"
)
_HANZI = frozenset(
    "安八白百板宝保报北备本泵边变标表滨波博不部才仓草测昌常长厂场朝车陈城成程池出处川春次村达大"
    "单当岛道德的低地第点电店调定东动都度段二发方房分丰峰风凤佛福府富港岗高格个工公功共沟古谷鼓"
    "关观管光广贵国海汉号浩和合河黑横衡虹洪宏红后湖虎花华化环黄惠汇会活机集吉级计记济家嘉间监建"
    "江降郊角街节界金津锦进京经井景警静九居局据军开康科可空控口库兰浪老乐理里力利立联莲连良量林"
    "临岭流柳六龙楼路陆绿罗洛马梅门米民明名目南内能年宁农排片频平坪浦七期启起气前桥青清庆区曲渠"
    "泉人日荣"
)
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")


def guess_code_page(sample: bytes) -> Iterator[str]:
    """Encodings for `sample`, the likeliest first."""
    scores = _scores(sample)
    ranked = sorted(scores, key=lambda name: -scores[name])
    yield from (name for name in ranked if scores[name] > 0.6)

    from charset_normalizer import from_bytes

    yield from (match.encoding for match in from_bytes(sample))
    yield from ranked


def is_doubtful(sample: bytes, chosen: str) -> bool:
    """Whether another code page reads `sample` differently, and nearly as well."""
    scores, text = _scores(sample), sample.decode(chosen, "replace")
    rivals = (score for name, score in scores.items() if sample.decode(name) != text)
    return scores.get(chosen, 0) < max([0.6, *rivals]) + 0.05


def _scores(sample: bytes) -> dict[str, float]:
    scores = {}
    for name, (weight, judge) in _JUDGES.items():
        try:
            text = sample.decode(name)
        except UnicodeError:
            continue
        marks = judge(text)
        scores[name] = weight * sum(marks) / max(len(marks), 1) + bool(_TELLING.search(text)) / 4
    if "cp949" in scores and "gbk" in scores:
        korean = [char in _HANGUL for char in sample.decode("cp949") if "가" <= char <= "힣"]
        chinese = sum(char in _HANZI for char in sample.decode("gbk"))
        if sum(korean) < max(chinese, len(korean) / 3):
            scores["cp949"] = min(scores["cp949"], scores["gbk"] - 0.01)
    return scores


def _sane_case(word: str) -> bool:
    return word.islower() or word.istitle() or word.isupper()


def _speaks(language: tuple[str, str], text: str) -> bool:
    letters, misplaced = language
    used = {char for char in set(text) if not char.isascii() and char not in _SYMBOLS + "μ"}
    return used <= set(letters) and not (misplaced and re.search(misplaced, text))


def _latin(letters: str, languages: Sequence[tuple[str, str]], text: str) -> list[float]:
    text = text.replace("İ", "Î")  # its lower case would be two characters
    lower = re.sub(r"[\d_]", " ", text.lower())
    if any(_speaks(language, lower) for language in languages):
        worth = 1.0
    else:  # Icelandic shares its bytes with Turkish, which is far commoner
        worth = 0.96 if letters == _WESTERN and _speaks(_ICELANDIC, lower) else _MIXED
    return [mark * worth for mark in _letter_marks(letters, text)]


def _letter_marks(letters: str, text: str) -> list[float]:
    marks: list[float] = []
    for word in _WORD.findall(text):
        if word.isascii():
            continue
        run = re.search(r"[^\x00-\x7f]{4}", word.replace("ığı", "i"))  # as in "sıcaklığı"
        crowded = run or (len(word) > 2 and not _has_ascii(word))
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
    "cp1252": (1.0, partial(_latin, _WESTERN, _WESTERN_LANGUAGES)),
    "cp932": (0.99, _pairs("cp932", 0x40, range(0x81, 0x84), range(0x87, 0x99))),
    "cp1251": (0.98, _cyrillic),
    "cp1254": (0.975, partial(_latin, _TURKISH, _TURKISH_LANGUAGES)),
    "cp1250": (0.97, partial(_latin, _CENTRAL, _CENTRAL_LANGUAGES)),
    "cp949": (0.96, _pairs("cp949", 0xA1, range(0xA1, 0xA8), range(0xB0, 0xC9))),
    "gbk": (0.95, _pairs("gbk", 0xA1, range(0xA1, 0xA4), range(0xB0, 0xD8))),
    "cp950": (0.93, _pairs("cp950", 0x40, range(0xA1, 0xC7))),
    "cp850": (0.9, partial(_latin, _WESTERN, _WESTERN_LANGUAGES)),
}
