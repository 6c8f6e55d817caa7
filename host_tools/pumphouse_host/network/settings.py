"""The lines of a model's [OPTIONS] and [TIMES] that bear on its hydraulics."""

import difflib

from pumphouse_host.network.sections import Line, Sections, listed, number_in

# Each keyword, and the first letters by which EPANET knows it.
_OPTIONS = {
    "UNITS": "UNIT",
    "PRESSURE": "PRESSURE",
    "HEADLOSS": "HEADL",
    "SPECIFIC": "SPEC",
    "VISCOSITY": "VISC",
    "PATTERN": "PATT",
    "DEMAND": "DEMAND",
    "MINIMUM": "MINI",
    "REQUIRED": "REQ",
    "EMITTER": "EMIT",
    "BACKFLOW": "BACK",
    "TRIALS": "TRIAL",
    "ACCURACY": "ACCU",
    "UNBALANCED": "UNBA",
    **{name: name for name in ("HEADERROR", "FLOWCHANGE", "CHECKFREQ", "MAXCHECK", "DAMPLIMIT")},
    **{name: name for name in ("HTOL", "QTOL", "RQTOL")},
}
_OTHER_OPTIONS = ("QUAL", "DIFF", "TOLER", "SEGM", "HYDR", "MAP", "VERI")  # the last name files
_TIMES = {
    "DURATION": "DURA",
    "HYDRAULIC": "HYDR",
    "PATTERN": "PATT",
    "RULE": "RULE",
    "REPORT": "REPO",  # its step shortens the hydraulic step
    "START": "STAR",
}
_OTHER_TIMES = ("QUAL", "STAT", "MINI")
_METRIC_FLOWS = ("LPS", "LPM", "MLD", "CMH", "CMD", "CMS", "SI")
_LARGEST_TIME = 1e8  # in any unit


def says(line: Line, *starts: str) -> bool:
    """Whether the line's first words begin with these letters, in any case."""
    pairs = zip(line.words, starts, strict=False)
    return len(line.words) >= len(starts) and all(w.upper().startswith(s) for w, s in pairs)


def chosen(options: list[Line], *keyword: str, default: str = "") -> str:
    """The word after the keyword. The last such line counts."""
    found = [line.words[len(keyword)] for line in options if says(line, *keyword, "")]
    return found[-1] if found else default


def read_options(sections: Sections) -> list[Line]:
    options = _known(sections, "OPTIONS", _OPTIONS, _OTHER_OPTIONS)
    for line in sections.lines("DEMANDS", 2):
        if is_multiplier(line):
            options.append(Line(line.number, ["DEMAND", "MULTIPLIER", line.words[1]]))
    unused: list[tuple[str, ...]] = [] if sections.count("EMITTERS") else [("EMIT",)]
    if not chosen(options, "DEMAND", "MODEL").upper().startswith("PDA"):
        unused += [("MINI",), ("REQ",), ("PRESSURE", "EXP")]
    options = [line for line in options if not any(says(line, *each) for each in unused)]
    _note_pressure_unit(sections, options)
    return options


def is_multiplier(line: Line) -> bool:
    """Before 2.3, this line of [DEMANDS] could set the demand multiplier."""
    return len(line.words) > 1 and line.words[0].upper() in ("MULT", "MULTIPLY", "MULTIPLIER")


def read_times(sections: Sections) -> list[Line]:
    times = _known(sections, "TIMES", _TIMES, _OTHER_TIMES)
    times = [line for line in times if not says(line, "REPO", "STAR")]
    for line in times:
        check_time(sections, line, line.words[1:])
    return times


def check_time(sections: Sections, line: Line, words: list[str]) -> None:
    """EPANET checks neither of these, and overruns its memory."""
    for word in words:
        parts = [part for part in word.split(":") if part]
        if len(parts) > 3:
            remedy = "Write it as hours, H:MM or H:MM:SS."
            raise sections.fault(line.number, "a time has too many parts", remedy)
        for part in parts:
            if not 0 <= (number_in(part) or 0) < _LARGEST_TIME or "0x" in part.lower():
                raise sections.fault(line.number, f"{word:.40} is not a time", "Correct it.")


def _known(
    sections: Sections, section: str, keywords: dict[str, str], others: tuple[str, ...]
) -> list[Line]:
    kept, unknown = [], []
    for line in sections.lines(section):
        word = line.words[0].upper()[:40]
        if word.startswith(tuple(keywords.values())):
            kept.append(line)
        elif word.startswith(others):
            continue
        elif close := difflib.get_close_matches(word, keywords, n=1, cutoff=0.75):
            cause = f"[{section}] has no keyword {word}"
            raise sections.fault(line.number, cause, f"Did you mean {close[0]}?")
        else:
            unknown.append(" ".join(line.words))
    if unknown:
        sections.notes.append(
            f"lines of [{section}] that EPANET does not know are left out: {listed(unknown)}"
        )
    return kept


def _note_pressure_unit(sections: Sections, options: list[Line]) -> None:
    """The file does not say which EPANET wrote it, and 2.2 took these to mean something else."""
    metric = chosen(options, "UNIT").upper().startswith(_METRIC_FLOWS)
    unit = chosen([line for line in options if not says(line, "PRESSURE", "EXP")], "PRESSURE")
    if unit.upper() in (("PSI",) if metric else ("METERS", "KPA")):
        sections.notes.append(
            f"the model's pressure settings are read in {unit}, as in EPANET 2.3; "
            f"EPANET 2.2 read them in {'metres' if metric else 'psi'}"
        )
    elif unit.upper() == "KPA" and sections.count("EMITTERS"):
        sections.notes.append(
            "the model's emitters are read as flows at 1 m of pressure, as in EPANET 2.3; "
            "EPANET 2.2 read them as flows at 1 kPa"
        )
