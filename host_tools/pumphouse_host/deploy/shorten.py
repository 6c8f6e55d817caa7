"""Gives the firmware's own names short ones, since a microcontroller stores each distinct name.

A name becomes the same short name everywhere, so duck typing holds. Two names share a short one
only if no module mentions both, counting a subclass's module as one with its base's. That is enough
because mypy makes every attribute appear in its own class. A name is left alone if anything outside
the firmware might know it: a string, a keyword, a setting, or a built-in or machine's interface.
"""

import ast
import builtins
import io
import itertools
import keyword
import socket
import string
from collections.abc import Iterator

from pumphouse_host.deploy.strip import Modules

_FIELDS = {
    ast.Name: "id",
    ast.Attribute: "attr",
    ast.arg: "arg",
    ast.FunctionDef: "name",
    ast.ClassDef: "name",
    ast.ExceptHandler: "name",
}
_BUILT_IN = (builtins, bytearray, dict, float, int, list, memoryview, set, str, OSError, range)
_STREAMS = (io.BufferedRandom, socket.socket, type(_ for _ in ()))
_VIPER = {"ptr", "ptr8", "ptr16", "ptr32", "uint", "const", "micropython", "viper", "native"}
# These give only built-in values. Any attribute in a module that imports more may be a machine's.
_PLAIN_LIBRARIES = {"array", "binascii", "gc", "json", "math", "os", "struct", "sys"}
_PLAIN_LIBRARIES.add("numpy")  # no microcontroller has it


def mentioned(tree: ast.AST) -> set[str]:
    found = set()
    for node in ast.walk(tree):
        if type(node) in _FIELDS:
            found.add(getattr(node, _FIELDS[type(node)]))
        elif isinstance(node, ast.alias):
            found |= {node.name, node.asname}
    return found - {None}


def _stored(tree: ast.Module) -> set[str]:
    """The names that reach the board. A function's other locals are only numbered."""
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.arg | ast.FunctionDef | ast.ClassDef) or (
            isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        ):
            found.add(getattr(node, _FIELDS[type(node)]))
        if isinstance(node, ast.Module | ast.ClassDef):
            for assignment in (each for each in node.body if isinstance(each, ast.Assign)):
                found |= mentioned(assignment.targets[0])
    return found


def _foreign(tree: ast.Module) -> set[str]:
    found, libraries = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            found.add(node.value)
        elif isinstance(node, ast.keyword) and node.arg:
            found.add(node.arg)
        elif isinstance(node, ast.Global | ast.Nonlocal):
            found.update(node.names)
        elif isinstance(node, ast.Import):
            libraries |= {alias.name for alias in node.names}
            found |= mentioned(node)
        elif isinstance(node, ast.ImportFrom) and not str(node.module).startswith("pumphouse"):
            libraries.add(str(node.module))
            found |= mentioned(node)
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            exposed = libraries - _PLAIN_LIBRARIES and not node.attr.startswith("_")
            if exposed or mentioned(node.value) & libraries:
                found.add(node.attr)
    return found


def _families(modules: Modules) -> list[set[str]]:
    """The names of each module, together with those of the classes that it extends."""
    names = {name: mentioned(tree) for name, tree in modules.items()}
    classes = [
        (name, node)
        for name, tree in modules.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    ]
    for _, (name, node) in itertools.product(range(3), classes):
        bases = set().union(*map(mentioned, node.bases))
        names[name] = names[name].union(*(names[n] for n, base in classes if base.name in bases))
    return list(names.values())


def _short_names(taken: set[str]) -> Iterator[str]:
    pairs = map("".join, itertools.product(string.ascii_letters, repeat=2))
    names = itertools.chain(string.ascii_letters, pairs)
    return (name for name in names if name not in taken and not keyword.iskeyword(name))


def choose_names(modules: Modules, known_outside: set[str]) -> dict[str, str]:
    fixed = known_outside | _VIPER | {n for each in _BUILT_IN + _STREAMS for n in dir(each)}
    fixed = fixed.union(*map(_foreign, modules.values()))
    fixed |= {name.rpartition(".")[2] for name in modules}
    ours = set().union(*map(_stored, modules.values())) - fixed
    ours = {name for name in ours if not name.startswith("__") and not name.endswith("Error")}
    families = _families(modules)
    pool = list(_short_names(fixed.union(*families)))
    used: list[set[str]] = [set() for _ in families]
    homes = {name: [at for at, each in enumerate(families) if name in each] for name in ours}
    chosen = {}
    for name in sorted(ours, key=lambda name: (-len(homes[name]), name)):
        chosen[name] = next(s for s in pool if not any(s in used[at] for at in homes[name]))
        for at in homes[name]:
            used[at].add(chosen[name])
    return chosen


def rename(tree: ast.Module, names: dict[str, str]) -> None:
    for node in ast.walk(tree):
        fields = ("name", "asname") if isinstance(node, ast.alias) else (_FIELDS.get(type(node)),)
        for field in fields:
            if field and getattr(node, field) in names:
                setattr(node, field, names[getattr(node, field)])


def rename_script(tree: ast.Module, names: dict[str, str]) -> None:
    """Only what the firmware can see. A script may mention two names that share a short one."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            node.attr = names.get(node.attr, node.attr)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                alias.name, alias.asname = (
                    names.get(alias.name, alias.name),
                    alias.asname or alias.name,
                )
        elif isinstance(node, ast.ClassDef):
            for method in (each for each in node.body if isinstance(each, ast.FunctionDef)):
                method.name = names.get(method.name, method.name)


class Flattened(ast.NodeTransformer):
    """Rewrites imports for modules that have been given short names, outside any package."""

    def __init__(self, modules: dict[str, str]) -> None:
        self._modules = modules

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        made: list[ast.stmt] = []
        for alias in list(node.names):
            if short := self._modules.get(f"{node.module}.{alias.name}"):
                made.append(ast.Import([ast.alias(short, alias.asname or alias.name)]))
                node.names.remove(alias)
        node.module = self._modules.get(str(node.module), node.module)
        return [*made, node] if node.names else made


def source_of(tree: ast.Module) -> str:
    """`ast.unparse` writes `a, b = (c, d)`, for which MicroPython would really build a tuple."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple) and node.value.elts:
            node.value = ast.Name(ast.unparse(node.value)[1:-1])
    return ast.unparse(tree)
