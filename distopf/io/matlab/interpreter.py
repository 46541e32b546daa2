"""Running a parsed case file, within limits on the work that it may do."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distopf.errors import InputError
from distopf.io.matlab import values
from distopf.io.matlab.library import FUNCTIONS, INDEX_FUNCTIONS
from distopf.io.matlab.parser import MOST_NESTING, Syntax, parse
from distopf.io.matlab.tokens import Refusal, uneven_rows
from distopf.io.matlab.values import Cells, Matrix, matrix, scalar

MOST_PASSES = 500_000  # through the innermost of some nested loops
# A step is one operation, or 500 of the numbers that an operation makes.
MOST_STEPS, _NUMBERS_PER_STEP = 3_000_000, 500
_MOST_STORED = 5 * values.MOST_ELEMENTS


@dataclass(frozen=True)
class Origin:
    """Where a variable or field was assigned, where its rows stand, and where it last changed."""

    line: int
    row_lines: tuple[int, ...] = ()
    changed_on: int | None = None


@dataclass(frozen=True)
class Workspace:
    """A field is a variable with a dotted name."""

    outputs: list[str]
    variables: dict[str, Matrix | str | Cells]
    origins: dict[str, Origin]


def run_case_file(text: str, path: str) -> Workspace:
    interpreter = _Interpreter()
    try:
        program = parse(text)
        with np.errstate(all="ignore"):
            interpreter.run(program.body)
    except Refusal as refusal:
        raise InputError(f"{path}, line {refusal.line or interpreter.line}: {refusal}") from None
    return Workspace(program.outputs, interpreter.variables, interpreter.origins)


class _Interpreter:
    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.origins: dict[str, Origin] = {}
        self.line = 1
        self._structs: set[str] = set()
        self._steps = self._stored = 0
        self._passes = 1
        self._ends: list[int] = []  # what `end` means in each index being evaluated
        self._row_lines: tuple[int, ...] = ()  # of the table evaluated last

    def run(self, statements: list[Syntax]) -> bool:
        """Run statements. False once the program has returned."""
        for statement in statements:
            self.line = statement.line
            if (
                statement.kind == "return"
                or getattr(self, f"_do_{statement.kind}")(*statement.parts) is False
            ):
                return False
        return True

    def _do_evaluate(self, expression: Syntax) -> None:
        self._value(expression)

    def _do_define_constants(self) -> None:
        for function, columns in INDEX_FUNCTIONS.items():
            self._do_unpack(list(columns), Syntax("name", self.line, (function,)))

    def _do_unpack(self, names: list[str], call: Syntax) -> None:
        function, arguments = call.parts if call.kind == "index" else (call, [])
        name = _dotted(function)
        if name in INDEX_FUNCTIONS:
            results = list(INDEX_FUNCTIONS[name].values())
        elif name == "size" and len(arguments) == 1 and len(names) == 2:
            results = list(matrix(self._value(arguments[0])).shape)
        else:
            raise Refusal(
                "several values can only come from idx_bus, idx_brch, idx_gen, idx_cost or size"
            )
        if len(names) > len(results):
            raise Refusal(f"{name} returns only {len(results)} values")
        for target, result in zip(names, results, strict=False):
            self._store(target, np.full((1, 1), float(result)), Origin(self.line))

    def _do_if(self, *branches: tuple[Syntax, list[Syntax]]) -> bool:
        taken = (body for test, body in branches if values.is_true(self._value(test)))
        return self.run(next(taken, []))

    def _do_for(self, name: str, over: Syntax, body: list[Syntax]) -> bool:
        table, outer, origin = matrix(self._value(over)).copy(), self._passes, Origin(self.line)
        self._passes *= table.shape[1]
        if self._passes > MOST_PASSES:
            raise Refusal(f"loops of more than {MOST_PASSES:,} passes")
        for column in table.T:
            self._store(name, column[:, None], origin)
            if not self.run(body):
                return False
        self._passes = outer
        return True

    def _do_assign(self, target: Syntax, expression: Syntax) -> None:
        name = _dotted(target.parts[0] if target.kind == "index" else target)
        if name is None:
            raise Refusal("only variables, fields and their elements can be assigned to")
        if target.kind == "index":
            self._assign_elements(name, target.parts[1], expression)
        elif (source := _dotted(expression)) and source in self._structs:
            copied = [(key, self.variables[key], self.origins[key]) for key in self._fields(source)]
            self._remove(name)
            for key, value, origin in copied:
                self._store(name + key.removeprefix(source), _copy(value), origin)
        else:
            value = _copy(self._value(expression))
            literal = expression.kind in ("table", "matrix")
            self._store(name, value, Origin(self.line, self._row_lines if literal else ()))

    def _assign_elements(self, name: str, arguments: list[Syntax], expression: Syntax) -> None:
        target = matrix(self.variables.get(name, np.zeros((0, 0))))
        indices, value = self._indices(target, arguments), matrix(self._value(expression))
        if expression.kind == "table" and not value.size:
            changed = values.deleted(target, indices)
        else:
            changed = values.written(target, indices, value)
        axes = zip(indices, target.shape[-len(indices) :], strict=True)
        touched = np.prod([length if index is None else index.size for index, length in axes])
        self._spend(int(touched) if changed is target and len(indices) == 2 else changed.size)
        origin = self.origins.get(name, Origin(self.line))
        same_rows = origin.row_lines if len(changed) >= len(target) else ()
        self._store(name, changed, replace(origin, row_lines=same_rows, changed_on=self.line))

    def _store(self, name: str, value: Any, origin: Origin) -> None:
        self._remove(name)
        parent = name
        while parent := parent.rpartition(".")[0]:
            if parent in self.variables or name.count(".") > MOST_NESTING:
                raise Refusal(f"{parent} cannot have a field here")
            self._structs.add(parent)
        self.variables[name], self.origins[name] = value, origin
        self._stored += _size(value)
        self._spend(0)
        if self._stored > _MOST_STORED:
            raise Refusal(f"more than {_MOST_STORED:,} numbers in variables")

    def _remove(self, name: str) -> None:
        for key in self._fields(name) if name in self._structs else [name]:
            self._stored -= _size(self.variables.pop(key, None))
        self._structs.discard(name)

    def _fields(self, struct: str) -> list[str]:
        self._spend(_NUMBERS_PER_STEP * len(self.variables))
        return [key for key in self.variables if key.startswith(f"{struct}.")]

    def _spend(self, numbers: int) -> None:
        self._steps += 1 + numbers // _NUMBERS_PER_STEP
        if self._steps > MOST_STEPS:
            raise Refusal(f"more than {MOST_STEPS:,} steps of computation")

    def _value(self, node: Syntax) -> Any:
        try:
            if node.kind in ("name", "field"):
                return self._named(node)
            value = getattr(self, f"_{node.kind}")(*node.parts)
            self._spend(_size(value))
        except Refusal as refusal:
            refusal.line = refusal.line or node.line
            raise
        return value

    def _named(self, node: Syntax) -> Any:
        name = _dotted(node)
        if name == "end" and self._ends:
            return self._number(self._ends[-1])
        return self.variables[name] if name in self.variables else self._call(name, [])

    def _call(self, name: str | None, arguments: list[Syntax]) -> Matrix:
        if name not in FUNCTIONS:
            raise Refusal(
                f"{name or 'this'} is neither a variable nor one of the supported functions"
            )
        operands = [matrix(self._value(argument)) for argument in arguments]
        reads_values = name not in ("size", "length", "numel")
        self._spend(sum(operand.size for operand in operands) if reads_values else 0)
        try:
            return FUNCTIONS[name](*operands)
        except TypeError:
            raise Refusal(f"{name} with {len(operands)} arguments is not supported") from None

    def _index(self, base: Syntax, arguments: list[Syntax]) -> Matrix:
        name = _dotted(base)
        if name is not None and name not in self.variables:
            return self._call(name, arguments)
        source = matrix(self._value(base))
        return values.read(source, self._indices(source, arguments))

    def _indices(self, source: Matrix, arguments: list[Syntax]) -> list[Matrix | None]:
        if len(arguments) not in (1, 2):
            raise Refusal("an array takes one or two indices")
        indices = []
        ends = source.shape if len(arguments) == 2 else [source.size]
        for argument, end in zip(arguments, ends, strict=True):
            self._ends.append(end)
            indices.append(None if argument.kind == "all" else matrix(self._value(argument)))
            self._ends.pop()
        return indices

    def _number(self, number: float) -> Matrix:
        return np.array([[number]], float)

    def _string(self, text: str) -> str:
        return text

    def _all(self) -> None:
        raise Refusal("':' alone can only be an index")

    def _cell(self, *rows: list[Syntax]) -> Cells:
        self._spend(sum(map(len, rows)))
        return Cells([[_literal(item) for item in row] for row in rows])

    def _table(self, table: Any) -> Matrix:
        self._row_lines = table.row_lines
        return table.values

    def _matrix(self, *rows: list[Syntax]) -> Matrix | Cells:
        built: list[Matrix] = []
        lines: list[int] = []
        for row in rows:
            cells = []
            for item in row:
                cells.append(self._value(item))
                self._spend(_size(cells[-1]))
            if not any(isinstance(cell, np.ndarray) for cell in cells):
                return self._cell(*rows) if all(len(row) == 1 for row in rows) else Cells([])
            part = values.joined([matrix(cell) for cell in cells], axis=1)
            if part.size and built and part.shape[1] != built[0].shape[1]:
                raise uneven_rows(part.shape[1], row[0].line, built[0].shape[1], lines[0])
            if part.size:
                built.append(part)
                lines += [row[0].line] * len(part)
                values.allowed(len(lines), part.shape[1])
        self._row_lines = tuple(lines)
        return values.joined(built, axis=0)

    def _range(self, *limits: Syntax) -> Matrix:
        first, *step, last = (scalar(self._value(limit)) for limit in limits)
        return values.sequence(first, step[0] if step else 1.0, last)

    def _unary(self, symbol: str, operand: Syntax) -> Matrix:
        value = matrix(self._value(operand))
        if symbol == "'":
            return value.T
        return value == 0 if symbol in "~!" else value * (-1.0 if symbol == "-" else 1.0)

    def _binary(self, symbol: str, left: Syntax, right: Syntax) -> Matrix:
        first = self._value(left)
        if symbol in ("&&", "||"):
            decided = values.is_true(first) == (symbol == "||")
            return np.array([[values.is_true(first if decided else self._value(right))]])
        return values.binary(symbol, matrix(first), matrix(self._value(right)))


def _dotted(node: Syntax) -> str | None:
    if node.kind == "field" and (struct := _dotted(node.parts[0])):
        return f"{struct}.{node.parts[1]}"
    return str(node.parts[0]) if node.kind == "name" else None


def _literal(node: Syntax) -> str | float | None:
    if node.kind == "unary" and node.parts[0] == "-" and node.parts[1].kind == "number":
        return -float(node.parts[1].parts[0])
    return node.parts[0] if node.kind in ("string", "number") else None


def _copy(value: Any) -> Any:
    """Copy a value. Elements are assigned in place, so no two variables may share an array."""
    return value.copy() if isinstance(value, np.ndarray) else value


def _size(value: Any) -> int:
    return value.size if isinstance(value, np.ndarray) else 0
