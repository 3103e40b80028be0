"""Parsing a formula. Python's parser builds the syntax tree, of which only arithmetic is kept."""

import ast
import functools
import math
import re
from collections.abc import Iterable
from typing import NoReturn

import numpy as np

from parss.errors import InputError
from parss.formulas.formula import EVALUATED, Formula, Limits, Step
from parss.formulas.operations import CONSTANTS, FUNCTIONS, OPERATORS, SYNONYMS, Operation
from parss.text import nearest

_SIGNS = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**",
    ast.Mod: "%", ast.FloorDiv: "//",
}  # fmt: skip
# The spaces keep two signs from joining into another, as ×× would into a power.
_IN_PYTHON = {"^": "**", "−": "-", "×": " * ", "·": " * ", "⋅": " * ", "π": "pi"}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_EXPONENT = re.compile(f"[⁺⁻]?[{_SUPERSCRIPTS}]+")
_LOWERED = str.maketrans(f"⁺⁻{_SUPERSCRIPTS}", "+-0123456789")
_ADVICE = {
    **dict.fromkeys("[]{}", "; use round brackets"),
    "|": "; write abs(...)",
    "=": "; give only the right-hand side",
    "√": "; write sqrt(...)",
}
_NUMBER = r"(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|(?P<name>[A-Za-z_]\w*)|\S")
_SHOWN = 35  # characters on each side of a mistake


def parse_formula(text: str, variables: Iterable[str], limits: Limits = EVALUATED) -> Formula:
    """The formula in these variables, or an `InputError` with the place of the mistake."""
    return _parse(" ".join(text.split()), tuple(variables), limits)


@functools.lru_cache(maxsize=64)
def _parse(text: str, variables: tuple[str, ...], limits: Limits) -> Formula:
    if not text:
        raise InputError("it is empty")
    if len(text) > limits.characters:
        raise InputError(f"it has {len(text)} characters, and the limit is {limits.characters}")
    parser = _Parser(text, variables, limits)
    parser.read(parser.syntax_tree(), 0)
    return Formula(text, tuple(parser.steps))


class _Parser:
    """Turns text into steps. Offsets count in its Python spelling, and places in the text."""

    def __init__(self, text: str, variables: tuple[str, ...], limits: Limits) -> None:
        self._text, self._variables, self._limits = text, variables, limits
        parts = [_IN_PYTHON.get(character, character) for character in text]
        for exponent in _EXPONENT.finditer(text):
            power = f"**({exponent[0].translate(_LOWERED)})"
            parts[exponent.start() : exponent.end()] = [power] + [""] * (len(exponent[0]) - 1)
        self._python = "".join(parts)
        self._places = [place for place, part in enumerate(parts) for _ in part] + [len(text)]
        self._too_deep = f"it is nested more than {limits.depth} deep"
        self.steps: list[Step] = []

    def syntax_tree(self) -> ast.expr:
        python, most = self._python, self._limits.operations
        if (count := len(re.findall(r"\*\*|//|(?<![\d.][eE])[+-]|[*/%]|\w ?\(", python))) > most:
            raise InputError(f"it has {count} operations, and the limit is {most}")
        if stray := re.search(r"[^A-Za-z0-9_.+\-*/%(), ]", python):
            self._refuse(stray.start(), f"{stray[0]!r} is not allowed", _ADVICE.get(stray[0], ""))
        self._check_exponents()
        self._check_tokens()
        try:
            return ast.parse(python, mode="eval").body
        except SyntaxError as error:
            if python.rstrip()[-1] in "+-*/%":
                self._refuse(len(python), "a value is missing")
            self._refuse(max((error.offset or 1) - 1, 0), "this is not arithmetic")
        except (RecursionError, MemoryError):
            raise InputError(self._too_deep) from None

    def _check_exponents(self) -> None:
        """x²^3 looks like (x²)³, and Python would make it x⁸."""
        for exponent in _EXPONENT.finditer(self._text):
            after = self._text[exponent.end() : exponent.end() + 3].lstrip()
            if after.startswith(("^", "**")) or _EXPONENT.match(after):
                offset = self._places.index(exponent.start())
                self._refuse(offset, "a power of a power needs brackets", "; write (x²)^3")

    def _check_tokens(self) -> None:
        """Name the mistakes that Python would only call invalid syntax."""
        opened: list[int] = []
        last = ""
        for token in _TOKEN.finditer(self._python):
            kind = token.lastgroup or token[0]
            follows_value = last in ("number", ")") or (last == "name" and kind != "(")
            if follows_value and kind in ("number", "name", "("):
                self._refuse(token.start(), "an operator is missing", "; write * for a product")
            is_function = token[0] in FUNCTIONS or token[0] in SYNONYMS
            if is_function and self._python.startswith("**", token.end()):
                advice = f"; write {token[0]}(x)^2, or asin(x) and the like for an inverse"
                self._refuse(token.end(), "a power stands before the argument", advice)
            if kind == "(":
                opened.append(token.start())
                if len(opened) > self._limits.depth:
                    self._refuse(token.start(), self._too_deep)
            elif kind == ")":
                if not opened:
                    self._refuse(token.start(), "a bracket is closed that was never opened")
                opened.pop()
            last = kind
        if opened:
            self._refuse(opened[-1], "a bracket is never closed")

    def read(self, node: ast.expr, depth: int) -> None:
        if depth > self._limits.depth:
            self._refuse(node, self._too_deep)
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                self._add_number(node, number if abs(number) < 1e308 else math.inf)
            case ast.Name(id=name):
                self._read_name(node, name)
            case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
                self.read(operand, depth + 1)
                if isinstance(sign, ast.USub):
                    self._add_operation(node, "-", OPERATORS["negate"])
            case ast.BinOp():
                self._read_chain(node, depth)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                self._read_call(node, name, depth)
            case ast.Tuple(elts=[first, *_]):
                advice = "; a number takes a decimal point"
                self._refuse(first.end_col_offset or 0, "a stray comma", advice)
            case ast.Attribute(attr=name) | ast.Call(func=ast.Attribute(attr=name)):
                known = name in (*FUNCTIONS, *SYNONYMS, *CONSTANTS)
                self._refuse(node, "a dotted name", f"; write plain {name}" if known else "")
            case _:
                self._refuse(node, "this is not arithmetic")

    def _read_name(self, node: ast.expr, name: str) -> None:
        if name in self._variables:
            self.steps.append(name)
        elif name in CONSTANTS:
            self.steps.append(CONSTANTS[name])
        elif name in FUNCTIONS or name in SYNONYMS:
            self._refuse(node, f"{name} needs an argument in brackets")
        else:
            advice = nearest(name.lower(), (*self._variables, *CONSTANTS, *FUNCTIONS), cutoff=0.7)
            if len(name) <= 3 and set(name) <= set(self._variables):
                advice = f"; did you mean {'*'.join(name)}?"
            self._refuse(node, f"unknown name {name[:40]}", advice)

    def _read_chain(self, last: ast.BinOp, depth: int) -> None:
        """Read a + b + … in a loop, since recursion would overflow on a long sum or product."""
        chain = [last]
        while isinstance(left := chain[-1].left, ast.BinOp) and not isinstance(left.op, ast.Pow):
            chain.append(left)
        self.read(chain[-1].left, depth + 1)
        for link in reversed(chain):
            self.read(link.right, depth + 1)
            sign = _SIGNS[type(link.op)]  # No other operator's character gets this far.
            self._add_operation(link, sign, OPERATORS[sign])

    def _read_call(self, node: ast.Call, name: str, depth: int) -> None:
        if name in self._variables or name in CONSTANTS:
            self._refuse(node, f"{name} is not a function", f"; write {name}*(...) for a product")
        function = FUNCTIONS.get(SYNONYMS.get(name, name))
        if function is None:
            advice = "; write a^b" if name == "pow" else nearest(name.lower(), FUNCTIONS)
            self._refuse(node, f"unknown function {name[:40]}", advice)
        if len(node.args) != function.operands:
            wanted = "one argument" if function.operands == 1 else "two arguments"
            self._refuse(node, f"{name} takes {wanted}, and has {len(node.args)}")
        for argument in node.args:
            self.read(argument, depth + 1)
        self._add_operation(node, name, function)

    def _add_operation(self, node: ast.expr, name: str, operation: Operation) -> None:
        operands = self.steps[-operation.operands :]
        if all(isinstance(operand, float) for operand in operands):
            del self.steps[-operation.operands :]
            with np.errstate(all="ignore"):
                self._add_number(node, operation.numeric(*operands))
        elif self._limits.smooth and not operation.smooth:
            self._refuse(node, f"{name} has no second derivative")
        else:
            self.steps.append(operation)

    def _add_number(self, node: ast.expr, number: float) -> None:
        if not math.isfinite(number):
            self._refuse(node, "a part that is not a finite number starts")
        self.steps.append(float(number))

    def _refuse(self, where: ast.expr | int, problem: str, advice: str = "") -> NoReturn:
        offset = where if isinstance(where, int) else where.col_offset
        place = self._places[min(offset, len(self._python))]
        start = max(0, place - _SHOWN)
        excerpt = "".join(c if c.isprintable() else "?" for c in self._text[start : place + _SHOWN])
        raise InputError(
            f"{problem} at character {place + 1}{advice}\n"
            f"    {excerpt}\n    {'^':>{place - start + 1}}"
        )
