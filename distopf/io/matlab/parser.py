"""From tokens to a tree of statements and expressions."""

from typing import Any, NamedTuple

from distopf.io.matlab.tokens import Refusal, Token, tokens

MOST_NESTING = 50
_MOST_TOKENS = 5_000_000
_LEVELS = ("||", "&&", "|", "&", "< <= > >= == ~= !=", ":", "+ -", "* / .* ./")  # the loosest first
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols.split()}
_BLOCK_ENDS = ("end", "endif", "endfor", "endfunction", "else", "elseif")
_UNSUPPORTED = (
    "while",
    "switch",
    "try",
    "function",
    "parfor",
    "global",
    "persistent",
    "break",
    "continue",
)
_SEPARATORS = (";", ",", "\n")


class Syntax(NamedTuple):
    kind: str
    line: int
    parts: tuple[Any, ...] = ()


class Program(NamedTuple):
    outputs: list[str]  # empty for a script
    body: list[Syntax]


def parse(text: str) -> Program:
    return _Parser(text).program()


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = tokens(text)
        self._token = next(self._tokens)
        self._ahead = next(self._tokens, self._token)
        self._taken = self._depth = 0

    def program(self) -> Program:
        self._skip_separators()
        outputs = self._header() if self._is_word("function") else []
        body = self._block()
        if outputs and self._is_word("end", "endfunction"):
            self._take()
            self._skip_separators()
        if self._token.kind != "end":
            raise self._unexpected()
        return Program(outputs, body)

    def _header(self) -> list[str]:
        line = self._take().line
        may_name_outputs = self._token.kind in ("[", "name")
        outputs = self._output_names(self._primary(False)) if may_name_outputs else None
        if not outputs or self._take().kind != "=":
            raise Refusal("the function must return the case, as in 'function mpc = name'", line)
        while self._token.kind not in (*_SEPARATORS, "(", "end"):
            self._take()
        if self._token.kind == "(":
            self._arguments()
        return outputs

    def _block(self) -> list[Syntax]:
        self._descend()
        statements = []
        self._skip_separators()
        while self._token.kind != "end" and not self._is_word(*_BLOCK_ENDS):
            statements.append(self._statement())
            if self._token.kind not in (*_SEPARATORS, "end") and not self._is_word(*_BLOCK_ENDS):
                raise self._unexpected()
            self._skip_separators()
        self._depth -= 1
        return statements

    def _statement(self) -> Syntax:
        line = self._token.line
        if self._is_word(*_UNSUPPORTED):
            raise Refusal(f"'{self._token.value}' is not supported in a case file", line)
        if self._is_word("return", "define_constants"):
            return Syntax(self._take().value, line)
        if self._is_word("if"):
            return self._conditional()
        if self._is_word("for"):
            self._take()
            name = self._expect("name").value
            self._expect("=")
            loop = Syntax("for", line, (name, self._expression(), self._block()))
            return self._closed(loop)
        target = self._expression()
        if self._token.kind != "=":
            return Syntax("evaluate", line, (target,))
        self._take()
        if names := target.kind == "matrix" and self._output_names(target):
            return Syntax("unpack", line, (names, self._expression()))
        return Syntax("assign", line, (target, self._expression()))

    def _conditional(self) -> Syntax:
        line = self._token.line
        branches: list[tuple[Syntax, list[Syntax]]] = []
        while not branches or self._is_word("elseif"):
            self._take()
            branches.append((self._expression(), self._block()))
        if self._is_word("else"):
            branches.append((Syntax("number", self._take().line, (1.0,)), self._block()))
        return self._closed(Syntax("if", line, tuple(branches)))

    def _closed(self, block: Syntax) -> Syntax:
        if not self._is_word("end", f"end{block.kind}"):
            raise Refusal(f"this '{block.kind}' has no 'end'", block.line)
        self._take()
        return block

    def _expression(self, listed: bool = False, level: int = 0) -> Syntax:
        """Parse an expression. It is `listed` directly inside brackets, where `a -b` is two."""
        depth = self._depth
        self._descend()
        left = self._unary(listed)
        while _PRECEDENCE.get(self._token.kind, -1) >= level:
            is_sign = self._token.kind in "+-" and self._token.spaced
            if listed and is_sign and not self._ahead.spaced:
                break
            symbol = self._take().kind
            operands = [left, self._expression(listed, _PRECEDENCE[symbol] + 1)]
            if symbol == ":" and self._token.kind == ":":
                self._take()
                operands.append(self._expression(listed, _PRECEDENCE[symbol] + 1))
            if symbol == ":":
                left = Syntax("range", left.line, tuple(operands))
            else:
                left = Syntax("binary", left.line, (symbol, *operands))
            self._descend()  # a long chain is as deep a tree as nested brackets are
        self._depth = depth
        return left

    def _unary(self, listed: bool, exponent: bool = False) -> Syntax:
        depth = self._depth
        if self._token.kind in ("+", "-", "~", "!"):
            self._descend()
            sign = self._take()
            node = Syntax("unary", sign.line, (sign.kind, self._unary(listed, exponent)))
        else:
            node = self._postfix(listed)
            while not exponent and self._token.kind in ("^", ".^"):
                self._descend()
                parts = self._take().kind, node, self._unary(listed, True)
                node = Syntax("binary", node.line, parts)
        self._depth = depth
        return node

    def _postfix(self, listed: bool) -> Syntax:
        node = self._primary(listed)
        while self._token.kind in ("(", ".", "'", ".'") and not (listed and self._token.spaced):
            self._descend()
            if self._token.kind == "(":
                node = Syntax("index", node.line, (node, self._arguments()))
            elif self._take().kind == ".":
                node = Syntax("field", node.line, (node, self._expect("name").value))
            else:
                node = Syntax("unary", node.line, ("'", node))
        return node

    def _primary(self, listed: bool) -> Syntax:
        kind, value, line, _ = self._token
        if kind not in ("number", "string", "name", "table", "(", "[", "{"):
            raise self._unexpected()
        self._take()
        if kind == "number":
            if self._token.kind in ("name", "number") and not self._token.spaced:
                raise Refusal(f"'{value}{self._token.value}' is not a real number", line)
            return Syntax(kind, line, (float(value),))
        if kind == "string":
            return Syntax(kind, line, (value[1:-1].replace(2 * value[0], value[0]),))
        if kind == "(":
            inner = self._expression()
            self._expect(")")
            return inner
        if kind in ("[", "{"):
            name, closing = ("matrix", "]") if kind == "[" else ("cell", "}")
            return Syntax(name, line, self._rows(closing, line))
        return Syntax(kind, line, (value,))

    def _rows(self, closing: str, line: int) -> tuple[list[Syntax], ...]:
        rows: list[list[Syntax]] = [[]]
        while self._token.kind != closing:
            if self._token.kind in ("end", "="):
                raise Refusal(f"the table that starts here has no closing '{closing}'", line)
            if self._token.kind in (";", "\n"):
                self._take()
                rows.append([])
                continue
            rows[-1].append(self._expression(listed=True))
            if self._token.kind == ",":
                self._take()
        self._take()
        return tuple(row for row in rows if row)

    def _arguments(self) -> list[Syntax]:
        self._expect("(")
        arguments: list[Syntax] = []
        while self._token.kind != ")":
            if arguments:
                self._expect(",")
            whole = self._token.kind == ":" and self._ahead.kind in (",", ")")
            arguments.append(Syntax("all", self._take().line) if whole else self._expression())
        self._take()
        return arguments

    @staticmethod
    def _output_names(node: Syntax) -> list[str] | None:
        items = node.parts[0] if node.kind == "matrix" and len(node.parts) == 1 else [node]
        are_names = all(item.kind == "name" for item in items)
        return [item.parts[0] for item in items] if are_names else None

    def _take(self) -> Token:
        self._taken += 1
        if self._taken > _MOST_TOKENS:
            raise Refusal(
                f"more than {_MOST_TOKENS:,} tokens outside plain tables", self._token.line
            )
        taken, self._token, self._ahead = self._token, self._ahead, next(self._tokens, self._ahead)
        return taken

    def _expect(self, kind: str) -> Token:
        if self._token.kind != kind:
            raise self._unexpected()
        return self._take()

    def _is_word(self, *words: str) -> bool:
        return self._token.kind == "name" and self._token.value in words

    def _skip_separators(self) -> None:
        while self._token.kind in _SEPARATORS:
            self._take()

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise Refusal(f"nested more than {MOST_NESTING} levels deep", self._token.line)

    def _unexpected(self) -> Refusal:
        kind, value, line, _ = self._token
        words = {"end": "end of the file", "\n": "end of the line", "table": "table"}
        what = words.get(kind) or repr(value[:40])
        return Refusal(f"unexpected {what}", line)
