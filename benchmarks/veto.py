"""The veto"""

import ast
import copy
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.results import Rows
from pumphouse.control import veto
from testbed.veto_rules import CHECKS

_SWAPS: dict[type, tuple[type, ...]] = {
    ast.Lt: (ast.LtE, ast.Gt),
    ast.Gt: (ast.GtE, ast.Lt),
    ast.GtE: (ast.Gt, ast.Lt),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
    ast.In: (ast.NotIn,),
    ast.Add: (ast.Sub,),
    ast.Sub: (ast.Add,),
    ast.Mult: (ast.Add,),
    ast.Div: (ast.Mult,),
    ast.Mod: (ast.FloorDiv,),
    ast.RShift: (ast.LShift,),
    ast.BitAnd: (ast.BitOr,),
    ast.BitOr: (ast.BitAnd,),
}


def _changes(node: ast.AST) -> Iterator[ast.AST]:
    """Swap an operator, drop an operand, move a constant, invert a test, or delete a statement."""

    def changed(**fields: object) -> ast.AST:
        made = copy.copy(node)
        vars(made).update(fields)
        return made

    if isinstance(node, ast.Compare):
        yield from (changed(ops=[new()]) for new in _SWAPS[type(node.ops[0])])
    elif isinstance(node, ast.BinOp | ast.AugAssign):
        yield from (changed(op=new()) for new in _SWAPS[type(node.op)])
    if isinstance(node, ast.BinOp):
        yield from (node.left, node.right)
    elif isinstance(node, ast.BoolOp):
        yield changed(op=ast.Or() if isinstance(node.op, ast.And) else ast.And())
        for dropped in node.values:
            kept = [each for each in node.values if each is not dropped]
            yield changed(values=kept) if len(kept) > 1 else kept[0]
    elif isinstance(node, ast.UnaryOp):
        yield node.operand
    elif isinstance(node, ast.If | ast.IfExp):
        yield from (changed(test=ast.Constant(value)) for value in (True, False))
    elif isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        yield ast.Constant(not node.value if isinstance(node.value, bool) else node.value + 1)
    elif isinstance(node, ast.Assign | ast.AugAssign | ast.Return) or (
        isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
    ):
        yield ast.Pass()


def mutants() -> Iterator[tuple[str, ast.Module]]:
    tree = ast.parse(Path(veto.__file__).read_bytes())
    for node in ast.walk(tree):
        for new in _changes(node):
            # A copy of the tree, with this one node replaced.
            mutant = ast.fix_missing_locations(copy.deepcopy(tree, {id(node): new}))
            before, after = (ast.unparse(each).split("\n")[0] for each in (node, new))
            yield f"line {getattr(node, 'lineno', 0)}: {before}  →  {after}", mutant


def survives(tree: ast.Module) -> bool:
    names: dict = {}
    try:
        exec(compile(tree, "mutant", "exec"), names)
        for check in CHECKS:
            check(names["Veto"])
    except Exception:
        return False
    return True


def mutation() -> Rows:
    """Small changes to its code

    The veto's tests hold it to a second statement of its rules, in `testbed/veto_rules.py`. They
    take every input from rest, every pair of witness states in turn, every witness state through
    every timer, and every state of three pumps. Here each operator, constant, test and statement of
    the veto is changed in turn. A change should fail those tests, unless it alters no behaviour.
    """
    if not survives(ast.parse(Path(veto.__file__).read_bytes())):
        sys.exit("The veto itself fails its tests.")
    verdicts = [(change, survives(tree)) for change, tree in mutants()]
    survivors = [change for change, survived in verdicts if survived]
    yield {"Changes": len(verdicts), "That pass the tests": len(survivors)}
    yield from ({"Change that passes": f"`{change}`"} for change in survivors)


PARTS = (mutation,)
