"""Formula text to terms. R's spellings are settled here, and patsy does the term algebra."""

import itertools
import math
from collections.abc import Callable, Container, Iterator, Sequence
from typing import Any

from rankreg.formula.language._parse import CLOSE, OPEN, TOKEN
from rankreg.utils._errors import InputError, TooLargeError, warn

#: patsy takes a second or so to multiply out this many terms, and no fit could tell them apart.
_MOST_TERMS = 50_000

_OPERATORS = {"+", "-", "*", "/", ":", "^", "**", "%in%"}
# In R these bind more loosely than the operators between terms.
_CONDITIONS = {"<", "<=", ">", ">=", "==", "!=", "!", "&", "&&", "|", "||"}
# The other operators, functions and methods whose value is true or false.
_TESTS = {"%in%", "in", "not", "and", "or", "~", "na", "isna", "notna", "isnull", "notnull"}
_TESTS |= {"isnan", "isin", "between", "contains", "startswith", "endswith", "eq", "ne"}


def _depths(tokens: Sequence[str]) -> Iterator[tuple[str, int]]:
    """Each token, and the number of brackets around it."""
    depth = 0
    for token in tokens:
        depth -= token in CLOSE
        yield token, depth
        depth += token in OPEN


def split_formula(formula: object) -> tuple[str, str]:
    """The text on the two sides of the tilde."""
    if not isinstance(formula, str):
        raise InputError(
            f"The formula must be text such as 'y ~ x1 + x2', and comes before the data; "
            f"got {type(formula).__name__}."
        )
    tokens = TOKEN.findall(formula)
    depths = list(_depths([*tokens, ""]))
    if depths[-1][1] or any(depth < 0 or token in ("`", "'", '"') for token, depth in depths):
        raise InputError(f"The formula {formula!r} has an unmatched bracket or quotation mark.")
    tildes = [i for i, item in enumerate(depths) if item == ("~", 0)]
    at = tildes[0] if len(tildes) == 1 else 0
    left, right = "".join(tokens[:at]).strip(), "".join(tokens[at + 1 :]).strip()
    if not left or not right:
        raise InputError(
            f"A formula is a response, one ~ and predictors, as in 'y ~ x1 + x2'; got {formula!r}."
        )
    if ("+", 0) in depths[:at]:
        raise InputError(f"A formula takes one response; for the sum, write I({left}).")
    return left, right


def _outer(text: str) -> list[str]:
    """The tokens that no bracket encloses, the outermost brackets among them."""
    found = _depths(TOKEN.findall(text))
    return [t for t, depth in found if not depth and not t.isspace() and not t.endswith("::")]


def split_at(text: str, separator: str) -> list[str]:
    """The parts between the separators that no bracket encloses."""
    parts = [""]
    for token, depth in _depths(TOKEN.findall(text)):
        if (token, depth) == (separator, 0):
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def arguments(text: str, function: str) -> list[str] | None:
    """The text of each argument, if `text` is one call of `function`."""
    if _outer(text) != [function, "(", ")"]:
        return None
    return split_at(text.partition("(")[2].rpartition(")")[0], ",")


def _is_condition(text: str) -> bool:
    return not _CONDITIONS.isdisjoint(_outer(text))


def split_strata(text: str) -> tuple[str, str | None]:
    """A right-hand side, and what follows its | if it has one."""
    parts = split_at(text, "|")
    if len(parts) == 1:
        return text, None
    if len(parts) > 2 or not all(parts) or any(map(_is_condition, parts)):
        raise InputError(
            f"A formula takes one |, between the predictors and the strata; got {text!r}. "
            "Put a condition inside I()."
        )
    if _OPERATORS.intersection(_outer(parts[1])):
        raise InputError(
            f"After | comes one variable, not {parts[1]!r}. Cross several with "
            "'y ~ x + strata(g, h)', or make one a predictor, as in 'y ~ x + factor(h) | g'."
        )
    return parts[0], parts[1]


def _pieces(text: str) -> list[str]:
    """Operators, grouping brackets, and the whole expressions between them.

    A condition in brackets is one expression, which keeps its brackets here.
    """
    tokens, pieces, atom, depth = TOKEN.findall(text), [], "", 0
    for at, token in enumerate(tokens):
        groups = depth == 0 and token + atom.strip() == "("
        if groups:
            end = next(i for i, (_, level) in enumerate(_depths(tokens[at:])) if i and not level)
            groups = not _is_condition("".join(tokens[at + 1 : at + end]))
        if groups or (depth == 0 and (token in _OPERATORS or token == ")")):
            pieces += [atom.strip(), token]
            atom = ""
        else:
            depth += (token in OPEN) - (token in CLOSE)
            atom += " " if token.isspace() else token
    return [piece for piece in [*pieces, atom.strip()] if piece]


def random_parts(term: str) -> tuple[str, str, str] | None:
    """The effects, the bar and the grouping of a term such as (1 | id); None for any other.

    A term with a condition on either side of the bar, such as (a > 0 | b), is a logical "or".
    """
    if _outer(term) != ["(", ")"]:
        return None
    for bar in ("|", "||"):
        parts = split_at(term[1:-1], bar)
        if len(parts) == 2 and all(parts):
            intercept = split_at(parts[0], "+")[0] in ("0", "1") and not _is_condition(parts[0])
            if intercept or not any(map(_is_logical, parts)):
                return parts[0], bar, parts[1]
    return None


def _is_logical(text: str) -> bool:
    """Whether some text compares or tests something, at any depth."""
    words = {token.rpartition(".")[2] for token in TOKEN.findall(text)}
    return not words.isdisjoint(_CONDITIONS | _TESTS)


def _unbracketed(piece: str, is_random: Callable[[str], Any]) -> str:
    if _outer(piece) != ["(", ")"]:
        return piece
    if is_random(piece):
        raise InputError(
            f"{piece} is a random effect, which must be a term of its own, as in "
            f"'y ~ x + (1 | id)'. For a logical \"or\", write I{piece}."
        )
    return piece[1:-1].strip()


def _check_pieces(pieces: list[str], columns: Container[str]) -> None:
    """Refuse, or warn of, what could be read in two ways."""
    for before, piece in zip(["", *pieces], pieces, strict=False):
        if piece.isdigit() and piece in columns and before not in ("^", "**"):
            raise InputError(
                f"In a formula {piece} is a number, but the data has a column of that name. Write "
                f"`{piece}` for the column; an intercept needs no mention, since there is none."
            )
        if before == "%in%" and piece in ("(", "."):
            raise InputError("After %in% comes one variable; to nest in several, write a:g:h.")
        if len(pieces) > 1 and _is_condition(piece):
            advice = "Put the whole condition inside I(), as in I(a - b > 0)."
            if before == "-" or piece[0] in "<>=&|" or piece[-1] in "<>=&|":
                raise InputError(f"The formula cannot be read at {piece!r}. {advice}")
            warn(f"{piece!r} is read as one variable, where R takes in its neighbours. {advice}")


def _summands(pieces: list[str]) -> Iterator[tuple[bool, list[str]]]:
    """The parts between the outermost + and -, and whether each is added."""
    added, part = True, list[str]()
    for piece, depth in _depths(pieces):
        if depth == 0 and piece in ("+", "-"):
            if part:
                yield added, part
            added, part = piece == "+", []
        else:
            part.append(piece)
    if not part:
        raise InputError(f"The formula ends with {pieces[-1]}; add a term or remove the sign.")
    yield added, part


def _balanced_sum(codes: Sequence[int]) -> str:
    """A sum nested only log(n) deep, since patsy recurses once for each plus sign."""
    if len(codes) <= 8:
        return "(" + "+".join(f"v{code}" for code in codes) + ")"
    half = len(codes) // 2
    return f"({_balanced_sum(codes[:half])}+{_balanced_sum(codes[half:])})"


def _count(node: Any) -> int:
    """At most how many terms a tree of patsy's gives."""
    counts = [_count(arg) for arg in node.args]
    if len(counts) < 2:
        return counts[0] if counts else int(node.type == "PYTHON_EXPR")
    a, b = counts
    if node.type == "**":
        power = int(node.args[1].token.extra) if node.args[1].type == "NUMBER" else 1
        orders = range(1, min(power, _MOST_TERMS.bit_length()) + 1)
        return sum(math.comb(a, order) for order in orders)
    return {"*": a + b + a * b, ":": a * b, "-": a}.get(node.type, a + b)


def _evaluate(tree: Any) -> list[Any]:
    """patsy's terms. Its own power crosses every term again at each order, which takes minutes."""
    from patsy.desc import Evaluator, IntermediateExpr, Term

    def power(evaluator: Any, node: Any) -> Any:
        base, (kind, token) = evaluator.eval(node.args[0]), (node.args[1].type, node.args[1].token)
        if base.intercept or kind != "NUMBER" or not int(token.extra):
            return Evaluator().eval(node)
        bits: dict[Any, int] = {}
        first = newest = {
            sum(bits.setdefault(f, 1 << len(bits)) for f in term.factors): term.factors
            for term in base.terms
        }
        found = dict(first)
        for _ in range(min(int(token.extra), len(first)) - 1):
            last, newest = newest, {}
            for a, b in itertools.product(first, last):
                if a | b not in found:
                    found[a | b] = newest[a | b] = first[a] + last[b]
        return IntermediateExpr(False, None, False, map(Term, found.values()))

    evaluator = Evaluator()
    evaluator.add_op("**", 2, power)
    return list(evaluator.eval(tree, require_evalexpr=False).rhs_termlist)


def _expand(
    part: list[str], identify: Callable[[str], int], dot: Callable[[], list[int]]
) -> list[tuple[int, ...]]:
    if part == ["."]:
        return [(code,) for code in dot()]
    if part in (["0"], ["1"]):
        return []
    if len(part) == 1 and part[0] not in _OPERATORS and not part[0].isdigit():
        return [(identify(part[0]),)]
    import patsy
    from patsy.parse_formula import parse_formula

    skeleton = []
    for before, piece in zip(["", *part], part, strict=False):
        if piece in ("^", "**") and before not in (")", "."):
            raise InputError(
                f"In a formula {piece} crosses terms, so {''.join(part)} is not a power; "
                f"for that, write I({''.join(part)})."
            )
        if piece in _OPERATORS or piece in ("(", ")") or piece.isdigit():
            skeleton.append({"^": "**", "%in%": ":"}.get(piece, piece))
        elif piece == ".":
            skeleton.append(_balanced_sum(dot()))
        else:
            skeleton.append(f"v{identify(piece)}")
    try:
        tree = parse_formula(" ".join(skeleton))
        if _count(tree) > _MOST_TERMS:
            raise TooLargeError(
                f"{''.join(part)!r:.200} expands past the limit of {_MOST_TERMS:,} terms. Cross "
                "fewer variables, or to a lower order, as in (a + b + c)^2."
            )
        terms = _evaluate(tree)
    except (patsy.PatsyError, RecursionError) as error:
        raise InputError(
            f"The formula cannot be read at {' '.join(part)!r:.200}. Join terms with +, : or *, "
            "and put arithmetic inside I(), as in I(2 * x)."
        ) from error
    return [tuple(int(f.code[1:]) for f in term.factors) for term in terms if term.factors]


def parse_terms(
    text: str,
    identify: Callable[[str], int],
    dot: Callable[[], list[int]],
    columns: Container[str],
    is_random: Callable[[str], Any] = random_parts,
) -> tuple[list[tuple[int, ...]], list[str]]:
    """The terms in the order typed, each as its variables' codes, and the removals to no effect.

    `identify` gives an expression its code, and `dot` gives the codes that "." stands for.
    An intercept, present or removed, changes nothing.
    """
    terms: dict[frozenset[int], tuple[int, ...]] = {}
    pieces, idle = _pieces(text), []
    _check_pieces(pieces, columns)
    for added, part in _summands(pieces):
        found, before = (
            _expand(part, lambda piece: identify(_unbracketed(piece, is_random)), dot),
            len(terms),
        )
        for term in found:
            if added:
                terms.setdefault(frozenset(term), term)
            else:
                terms.pop(frozenset(term), None)
        if found and not added and len(terms) == before and "." not in pieces:
            idle.append("".join(part))
    return list(terms.values()), idle
