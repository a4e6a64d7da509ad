"""What the syntax of an expression says about how its columns are to be read."""

import ast

from rankreg.formula.language._parse import called, names_in

#: Functions that deal with missing values themselves.
FILLERS = {"fillna", "ffill", "bfill", "interpolate", "combine_first", "nan_to_num", "is_na"}
FILLERS |= {"isna", "isnull", "notna", "notnull", "isnan", "isfinite"}
# Functions of labels, and methods of labels, whose other arguments are settings.
_FACTORS = {"C", "factor", "as_factor", "ordered", "relevel"}
_LOOKUPS = {"map", "isin", "replace"}
_SETTINGS = {"knots", "parms", "levels", "labels", "breaks", "bins"}
_SUMMARIES = {"mean", "median", "sd", "var", "quantile", "min", "max", "sum"}
# Functions in which the last digit of an argument moves only the last digit of the result.
_SMOOTH = {"", "I", "Q", "log", "log1p", "exp", "sqrt", "center", "scale", "standardize", "bs"}
_LOGIC = ast.And | ast.Or | ast.Not | ast.Invert


class Survey:
    """One pass over a tree, for the `role` "term", "response", "marker" or "option".

    Attributes
    ----------
    query : whether it is an option, where pandas' own ways hold for what R lacks.
    local : the variables of its lambdas and comprehensions.
    filled : the names whose missing values the code deals with.
    labels : the nodes whose columns are wanted as they are, never read as numbers.
    settings : the nodes that are never one value for each row.
    sets : the nodes where a list is a set of choices.
    summed : the arguments of summaries, which may be another table's columns.
    decimals : whether a last digit could tip the result, so that single precision needs care.
    """

    def __init__(self, tree: ast.expr, role: str) -> None:
        self.query, self.decimals = role == "option", role != "term"
        self.local: set[str] = set()
        self.filled: set[str] = set()
        self.labels: list[ast.AST] = []
        self.settings: list[ast.AST] = []
        self.sets: list[ast.AST] = []
        self.summed: list[ast.AST] = []
        for node in ast.walk(tree):
            self._note(node)
            smooth = called(node) in _SMOOTH or (node is tree and called(node) in _FACTORS)
            self.decimals |= isinstance(node, ast.Compare | ast.Mod | ast.FloorDiv) or not smooth
        if self.filled & self.local:
            self.filled = names_in(tree)

    def _note(self, node: ast.AST) -> None:
        if isinstance(node, ast.arg):
            self.local.add(node.arg)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            self.local.add(node.id)
        elif isinstance(node, ast.Attribute) and node.attr in {"str", *_LOOKUPS}:
            self.labels.append(node.value)
        elif isinstance(node, ast.Subscript):
            self.labels.append(node.slice)
            self.settings.append(node.value)
        elif isinstance(node, ast.Compare):
            self.labels += [node.left, *node.comparators]
            self.settings += node.comparators if isinstance(node.ops[0], ast.In | ast.NotIn) else []
            equal = isinstance(node.ops[0], ast.Eq | ast.NotEq)
            self.sets += node.comparators if equal and self.query else []
        elif isinstance(node, ast.Call):
            name = called(node)
            self.labels += node.args if name in {*_FACTORS, "_in_"} else []
            self.settings += (
                node.args[1:] if name in {*_FACTORS, "_in_", "cut", "qcut", "rcs"} else []
            )
            self.settings += node.args if name in _LOOKUPS else []
            self.settings += [k.value for k in node.keywords if k.arg in _SETTINGS]
            self.summed += node.args if name in _SUMMARIES else []
            answers = name == "isin" or any(k.arg == "na" for k in node.keywords)
            if name in FILLERS or (answers and self.query):
                self.filled |= names_in(node)


def is_indicator(node: ast.expr) -> bool:
    """Whether a tree is the product, the larger or the smaller of some conditions."""
    parts = getattr(node, "args", []) if called(node) in ("I", "pmin", "pmax") else []
    if called(node) == "I":
        return any(map(is_indicator, parts))
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        parts = [node.left, node.right]
    return bool(parts) and all(
        isinstance(part, ast.Compare)
        or isinstance(getattr(part, "op", None), _LOGIC)
        or called(part) in ("is_na", "isna", "notna", "isnull", "notnull", "isin", "between")
        or is_indicator(part)
        for part in parts
    )
