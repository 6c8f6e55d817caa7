"""Finds the firmware's functions that nothing can call once a station has been put together.

It goes by names alone, and so errs towards keeping: a call of `x.read()` keeps every `read`.
"""

import ast
from collections import defaultdict
from collections.abc import Iterator

from pumphouse_host.deploy.strip import Modules

Place = tuple[str, str, str]  # module, class or "", function

_ENTRY = "run"  # all that the launcher calls on a finished station


def _functions(modules: Modules) -> Iterator[tuple[Place, ast.FunctionDef]]:
    for module, tree in modules.items():
        for outer in tree.body:
            owner, body = (
                (outer.name, outer.body) if isinstance(outer, ast.ClassDef) else ("", [outer])
            )
            for node in body:
                if isinstance(node, ast.FunctionDef):
                    yield (module, owner, node.name), node


def _name(node: ast.AST) -> str:
    if isinstance(node, ast.Constant):
        return node.value if isinstance(node.value, str) else ""  # `getattr` may take it
    if isinstance(node, ast.alias):
        return node.name if node.asname else ""
    if not isinstance(getattr(node, "ctx", None), ast.Load):
        return ""
    return getattr(node, "id", "") or getattr(node, "attr", "")


def _names(tree: ast.AST) -> set[str]:
    return set(map(_name, ast.walk(tree)))


def _escaping(modules: Modules) -> set[str]:
    """Names that start-up may hand on, to be called later: in values, closures and generators."""
    found, outermost = set(), {node for _, node in _functions(modules)}
    nodes = [node for tree in modules.values() for node in ast.walk(tree)]
    # Not calls at a module's top level: it may be imported late.
    inside = [node for function in outermost for node in ast.walk(function)]
    used_up = {node.func for node in inside if isinstance(node, ast.Call)}
    used_up |= {base for node in nodes if isinstance(node, ast.ClassDef) for base in node.bases}
    for node in nodes:
        if isinstance(node, ast.Lambda | ast.GeneratorExp | ast.FunctionDef):
            yields = any(isinstance(each, ast.Yield | ast.YieldFrom) for each in ast.walk(node))
            if yields or node not in outermost:
                found |= _names(node) | {getattr(node, "name", "")}
        elif node not in used_up:
            found.add(_name(node))
    return found


def find_startup_code(modules: Modules) -> list[Place]:
    """With each place that such a function is imported to, as those would keep it alive."""
    leads_to: defaultdict[str, set[str]] = defaultdict(set)
    keys, waiting = {}, _escaping(modules) | {_ENTRY}
    for place, node in _functions(modules):
        keys[place] = key = place[1] if node.name == "__init__" else node.name
        leads_to[key] |= _names(node)
        if key.startswith("__") or node.decorator_list:
            waiting.add(key)
    for tree in modules.values():
        for each in tree.body:
            if isinstance(each, ast.ClassDef):
                leads_to[each.name].update(*map(_names, each.bases))
    live: set[str] = set()
    while waiting:
        live |= waiting
        waiting = set().union(*(leads_to[name] for name in waiting)) - live
    found = [place for place, key in keys.items() if key not in live]
    return found + [
        (module, "", alias.name)
        for module, tree in modules.items()
        for statement in tree.body
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
        if (statement.module, "", alias.name) in found
    ]
