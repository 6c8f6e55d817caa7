"""The model's own control of the station's pumps: reading its depths, and taking it out."""

from collections.abc import Collection
from dataclasses import dataclass, field

from pumphouse_host.swmm.model import Model, Row, join

_OPPOSITE = {"=": "<>", "<>": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}


@dataclass
class Rule:
    head: Row
    rows: list[Row] = field(default_factory=list)
    parts: dict[str, list[Row]] = field(
        default_factory=lambda: {"IF": [], "THEN": [], "ELSE": [], "PRIORITY": []}
    )


def _rules(model: Model) -> list[Rule]:
    rules: list[Rule] = []
    part = "IF"
    for row in model.rows["CONTROL"]:
        if row.word(0) == "RULE":
            rules.append(Rule(row))
        elif rules and row.word(0) not in ("VARIABLE", "EXPRESSION"):
            part = row.word(0) if row.word(0) in rules[-1].parts else part
            rules[-1].parts[part].append(row)
            rules[-1].rows.append(row)
    return rules


def operated(model: Model) -> set[str]:
    """The links that some rule acts on."""
    actions = (row for rule in _rules(model) for row in rule.parts["THEN"] + rule.parts["ELSE"])
    return {row.word(2) for row in actions}


def own_depths_m(
    model: Model, well: str, invert_m: float, pumps: Collection[str]
) -> tuple[list[float], list[float]]:
    """The depths at which the model stops these pumps, and those at which it starts them."""
    scale, rows = model.m_per_length, model.by_name("PUMP")
    stops_m = [rows[pump].number(6) * scale for pump in pumps]
    starts_m = [rows[pump].number(5) * scale for pump in pumps]
    for rule in _rules(model):
        for action in rule.parts["THEN"]:
            if action.word(2) not in pumps:
                continue
            stops = action.word(5) == "OFF" or action.number(5, 1) == 0
            for test in rule.parts["IF"]:
                of_well = (test.word(1), test.word(2)) == ("NODE", well)
                falling = test.word(4).startswith("<")
                if of_well and test.word(3) in ("DEPTH", "HEAD") and stops == falling:
                    depth_m = test.number(5) * scale - invert_m * (test.word(3) == "HEAD")
                    (stops_m if stops else starts_m).append(depth_m)
    return [m for m in stops_m if m > 0], [m for m in starts_m if m > 0]


def without_own_control(model: Model, pumps: Collection[str]) -> dict[int, str]:
    """New text for some lines. What the rules do to other links stays."""
    rows = model.by_name("PUMP")
    edits = {rows[pump].line: join([*rows[pump].words[:4], "OFF", "0", "0"]) for pump in pumps}
    for rule in _rules(model):
        then, otherwise = (
            [row for row in rule.parts[part] if row.word(2) not in pumps]
            for part in ("THEN", "ELSE")
        )
        if (then, otherwise) == (rule.parts["THEN"], rule.parts["ELSE"]):
            continue
        priority = [row.words for row in rule.parts["PRIORITY"]]
        clauses: list[list[str]] = []
        if then:
            clauses = [rule.head.words, *(row.words for row in rule.parts["IF"])]
            clauses += _chain("THEN", then) + _chain("ELSE", otherwise) + priority
        elif otherwise:
            # SWMM wants a THEN, so each way for the condition to fail becomes a rule.
            for number, group in enumerate(_alternatives(rule.parts["IF"])):
                clauses.append(["RULE", f"{rule.head.words[1]}~{number}"])
                clauses += _chain("IF", [_negated(row) for row in group])
                clauses += _chain("THEN", otherwise) + priority
        edits |= {row.line: "" for row in rule.rows}
        edits[rule.head.line] = "\n".join(map(join, clauses))
    return edits


def _chain(first: str, rows: list[Row]) -> list[list[str]]:
    return [["AND" if index else first, *row.words[1:]] for index, row in enumerate(rows)]


def _alternatives(tests: list[Row]) -> list[list[Row]]:
    """In SWMM, OR binds more tightly than AND."""
    groups: list[list[Row]] = []
    for test in tests:
        if test.word(0) != "OR" or not groups:
            groups.append([])
        groups[-1].append(test)
    return groups


def _negated(test: Row) -> Row:
    return Row(test.line, [_OPPOSITE.get(word, word) for word in test.words])
