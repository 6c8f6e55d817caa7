"""Faults in a model's lines that EPANET would pass over in silence, or crash on."""

from collections import Counter

from pumphouse_host.network.sections import LARGEST_NUMBER, Line, Sections, number_in
from pumphouse_host.network.settings import check_time, says

MAX_DEMANDS_A_JUNCTION = 1_000
# Where each section has its numbers. EPANET takes "nan" and "inf" for numbers.
_NUMBERS = {
    "JUNCTIONS": slice(1, 3),
    "RESERVOIRS": slice(1, 2),
    "TANKS": slice(1, 7),
    "PIPES": slice(3, 7),
    "VALVES": slice(3, 7),
    "CURVES": slice(1, 3),
    "DEMANDS": slice(1, 2),
    "EMITTERS": slice(1, 2),
    **dict.fromkeys(("STATUS", "CONTROLS", "RULES"), slice(-1, None)),
}
_LEAST_WORDS = {"PIPES": 3, "PUMPS": 3, "VALVES": 6, "CURVES": 3, "RULES": 2}

Lines = dict[str, list[Line]]


def check_lines(sections: Sections, lines: Lines) -> None:
    for section, least in _LEAST_WORDS.items():
        for number, words in lines[section]:
            if len(words) < least:
                cause = f"this line of [{section}] is cut short"
                raise sections.fault(number, cause, "Complete it.")
    _check_numbers(sections, lines)
    _check_times(sections, lines)
    points = Counter(words[0] for _, words in lines["CURVES"])
    for number, words in lines["VALVES"]:
        if words[4].upper().startswith("GPV") and points[words[5]] == 1:
            cause = f"the curve of valve {words[0]:.40} has only one point"
            raise sections.fault(number, cause, "Give it two or more.")
    demands: Counter[str] = Counter()
    for number, (name, *_) in lines["DEMANDS"]:
        demands[name] += 1
        if demands[name] > MAX_DEMANDS_A_JUNCTION:
            cause = f"{name:.40} has over {MAX_DEMANDS_A_JUNCTION:,} demands"
            raise sections.fault(number, cause, "Add up those that share a pattern.")


def _check_numbers(sections: Sections, lines: Lines) -> None:
    for section, columns in _NUMBERS.items():
        for number, words in lines[section]:
            for word in words[columns] if words[0] != "RULE" else ():
                value = number_in(word)
                # Only curves are sure to have a number in each of these places.
                if section == "CURVES" if value is None else not abs(value) < LARGEST_NUMBER:
                    cause = f"{word:.40} is not a usable number"
                    raise sections.fault(number, cause, "Correct it.")


def _check_times(sections: Sections, lines: Lines) -> None:
    for line in lines["CONTROLS"]:
        if "".join(line.words[4:5]).upper().startswith(("TIME", "CLOCKTIME")):
            check_time(sections, line, line.words[5:6])
    for line in lines["RULES"]:
        if says(line, "", "SYSTEM") and not says(line, "", "", "DEMAND"):
            check_time(sections, line, line.words[4:5])
