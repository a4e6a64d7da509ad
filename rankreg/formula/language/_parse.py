"""One expression's syntax tree, from R's or pandas' spellings, and what it says of its columns."""

import ast
import keyword
import re
from collections.abc import Container, Iterator, Sequence

from rankreg.utils._errors import InputError

TOKEN = re.compile(
    r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|(?:base|stats|splines|rms|survival)::"""
    r"|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?!\w)|[\w.]+|\*\*|%(?:in|/|)%|[!=<>]=|&&|\|\||\s+|.",
    re.DOTALL,
)
OPEN, CLOSE = ("(", "[", "{"), (")", "]", "}")
#: The prefix that stands for the @ of a pandas query: the caller's variable, never a column.
CALLERS = "_at_"

# As words, these bind more loosely than comparisons, so that x > 0 & z > 0 means what it does in R.
_LOGIC = {"&": "and", "&&": "and", "|": "or", "||": "or"}
# R's operators that Python lacks, as the functions that they call. All bind tighter than * and /.
_INFIX = {"%in%": "_in_", "%%": "_modulo_", "%/%": "_quotient_", ":": "_range_"}
#: Functions that deal with missing values themselves.
FILLERS = {"fillna", "ffill", "bfill", "interpolate", "combine_first", "nan_to_num", "is_na"}


def parse(text: str, columns: Container[str]) -> ast.expr:
    """The tree of an expression, in which a column that Python could not name is Q("name")."""
    tokens = [token for token in TOKEN.findall(text) if not token.endswith("::")]
    try:
        tree = ast.parse(f"({''.join(_as_python(tokens, columns))})", mode="eval").body
    except (SyntaxError, IndexError):
        tree = None
    if tree is None or isinstance(tree, ast.Tuple):
        advice = "Join terms with +, and put a name with spaces or symbols in `backticks`."
        if text in columns:
            advice = f"For the column, write `{text}`."
        elif "$" in tokens:
            advice = "Name a column of the data alone, and one of another table as table['name']."
        elif "=" in tokens and "(" not in tokens:
            advice = "To compare, write ==."
        raise InputError(f"The expression cannot be read at {text!r}. {advice}")
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp):
            vars(node.left)["bare"] = node.left.col_offset == node.col_offset
    return _Infix().visit(tree)


def _as_python(tokens: Sequence[str], columns: Container[str]) -> Iterator[str]:
    # The body of a lambda or a comprehension is plain Python, with its own : and &.
    plain = any(word in tokens and word not in columns for word in ("lambda", "for"))
    opened, last = ["("], "("
    for at, token in enumerate(tokens):
        following = next((t for t in tokens[at + 1 :] if not t.isspace()), "")
        word = token if plain else _LOGIC.get(token, token)
        while opened[-1] == "!" and word in ("and", "or", ",", *CLOSE):
            opened.pop()
            yield ")"
        if token in OPEN or (token == "!" and not plain):
            opened.append(token)
            yield token.replace("!", "(not ")
        elif token in CLOSE:
            opened.pop()
            yield token
        elif token in _INFIX and (token != ":" or (opened[-1] in "(!" and not plain)):
            yield f" @{_INFIX[token]}@ "
        elif token == "@" and not _ends_a_value(last, columns):
            yield " " + CALLERS
        elif word != token or token.isspace():
            yield f" {word.strip()} "
        elif token[0].isalpha() and (following == "=" or token.startswith(("as.", "is."))):
            yield _spelt(token, columns) if following not in ("=", "(") else token.replace(".", "_")
        else:
            yield token if last == "@" else _spelt(token, columns)
        last = last if token.isspace() else token
    yield ")" * opened.count("!")


def _ends_a_value(token: str, columns: Container[str]) -> bool:
    if keyword.iskeyword(token):
        return token in columns
    return token[-1].isalnum() or token[-1] in "_`)]"


def _spelt(token: str, columns: Container[str]) -> str:
    if token.startswith("`"):
        return f"Q({token[1:-1]!r})"
    name = token
    while "." in name and name not in columns:
        name = name.rpartition(".")[0]
    readable = name.isidentifier() and name.isascii() and not keyword.iskeyword(name)
    if name in columns and not readable and (name[:1].isalpha() or name[:1] == "_"):
        return f"Q({name!r}){token[len(name) :]}"
    return "**" if token == "^" else re.sub(r"^(\d+)L$", r"\1", token)


class _Infix(ast.NodeTransformer):
    """Turns `a @f@ b` into f(a, b), where `a` is only as much of the left side as R would take."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        inner = node.left
        name = getattr(getattr(inner, "right", None), "id", "")
        if not isinstance(inner, ast.BinOp) or name not in _INFIX.values():
            return self.generic_visit(node)
        call = _attach(self.visit(inner.left), name, self.visit(node.right))
        vars(call)["bare"] = getattr(node, "bare", False)
        return call


def _attach(left: ast.expr, name: str, right: ast.expr) -> ast.expr:
    if getattr(left, "bare", False):
        if isinstance(left, ast.BinOp) and isinstance(left.op, ast.Mult | ast.Div):
            left.right = _attach(left.right, name, right)
            return left
        if name == "_range_" and isinstance(left, ast.Call) and called(left) in _INFIX.values():
            left.args[1] = _attach(left.args[1], name, right)
            return left
    call = ast.Call(ast.Name(name, ast.Load()), [left, right], [])
    vars(call)["bare"] = True
    return call


def called(node: ast.AST) -> str:
    """The name of the function or method that a node calls; empty for any other node."""
    function = getattr(node, "func", None)
    return getattr(function, "attr", getattr(function, "id", ""))


def has_call(node: ast.AST) -> bool:
    """Whether a tree calls anything."""
    return any(isinstance(part, ast.Call) for part in ast.walk(node))


def names_in(node: ast.AST) -> set[str]:
    """The names in a tree, those in Q() included, but for the functions that it calls."""
    calls = [part for part in ast.walk(node) if isinstance(part, ast.Call)]
    functions = [call.func for call in calls]
    quoted = [arg for call in calls if called(call) == "Q" for arg in call.args]
    names = {n.id for n in ast.walk(node) if isinstance(n, ast.Name) and n not in functions}
    return names | {str(arg.value) for arg in quoted if isinstance(arg, ast.Constant)}


FILLERS |= {"isna", "isnull", "notna", "notnull", "isnan", "isfinite"}
# Functions of labels, and methods of labels, whose other arguments are settings.
_FACTORS = {"C", "factor", "as_factor", "ordered", "relevel", "addNA"}
_LOOKUPS = {"map", "isin", "replace"}
_SETTINGS = {"knots", "parms", "levels", "labels", "breaks", "bins"}
_SUMMARIES = {"mean", "median", "sd", "var", "quantile", "min", "max", "sum"}
# Functions in which the last digit of an argument moves only the last digit of the result.
_SMOOTH = {"", "I", "Q", "log", "log1p", "exp", "sqrt", "center", "scale", "standardize", "bs"}
_LOGICAL_NODES = ast.And | ast.Or | ast.Not | ast.Invert


class Usage:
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
        or isinstance(getattr(part, "op", None), _LOGICAL_NODES)
        or called(part) in ("is_na", "isna", "notna", "isnull", "notnull", "isin", "between")
        or is_indicator(part)
        for part in parts
    )
