"""One part of a program: the rows of some variables, and copies of the others that they need."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distopf.arrays import Bools, Ints
from distopf.nonlinear.program import Iterate, Program, Rows, Variables


class ProgramPart(NamedTuple):
    program: Program
    variables: Ints  # in the whole program
    rows: Ints
    is_copy: Bools  # of those variables

    def of(self, whole: Iterate) -> Iterate:
        on_variables = np.where(self.is_copy, 0, whole.on_variables[self.variables])
        return Iterate(whole.x[self.variables], on_variables, whole.on_rows[self.rows])

    def spread(self, own: Iterate, like: Iterate) -> Iterate:
        """Return the whole's vectors, with zero for all that is another part's."""
        whole, variables = Iterate(*map(np.zeros_like, like)), self.variables[~self.is_copy]
        whole.x[variables] = own.x[~self.is_copy]
        whole.on_variables[variables] = own.on_variables[~self.is_copy]
        whole.on_rows[self.rows] = own.on_rows
        return whole


def part_of(program: Program, home: Ints, is_own_home: Bools) -> ProgramPart:
    """Cut out the part for some homes. Each variable has one, and a term that of its first input.

    A row has the last home of its entries, so all parts agree on whose it is.
    """
    on_variables, on_terms = program.matrices()
    of_outputs = [np.tile(home[terms.inputs[0]], terms.outputs) for terms in program.terms]
    home_of_row = np.zeros(on_variables.shape[0], np.int64)
    np.maximum.at(home_of_row, on_variables.row, home[on_variables.col])
    np.maximum.at(home_of_row, on_terms.row, np.concatenate(of_outputs)[on_terms.col])
    is_own_row, is_own = is_own_home[home_of_row], is_own_home[home]
    linear, curved = is_own_row[on_variables.row], is_own_row[on_terms.row]

    is_held, is_output_used = is_own.copy(), np.zeros(on_terms.shape[1], bool)
    is_held[on_variables.col[linear]] = is_output_used[on_terms.col[curved]] = True
    kept = []
    for terms, start in zip(program.terms, program.term_starts, strict=False):
        outputs = is_output_used[start:][: terms.outputs * terms.count].reshape(terms.outputs, -1)
        outputs[:] = used = is_own[terms.inputs[0]] if terms.price else outputs.any(axis=0)
        is_held[terms.inputs[:, used]] = True
        if used.any():
            kept.append(
                replace(terms, inputs=terms.inputs[:, used], parameters=terms.parameters[:, used])
            )
    column, row, output = (np.cumsum(marks) - 1 for marks in (is_held, is_own_row, is_output_used))

    # A copy has no cost, and no limits unless it is fixed.
    lower, upper = program.of_variables("lower"), program.of_variables("upper")
    is_free_copy = ~is_own & (lower < upper)
    variables = Variables(
        np.where(is_free_copy, -np.inf, lower)[is_held],
        np.where(is_free_copy, np.inf, upper)[is_held],
        linear=(is_own * program.of_variables("linear"))[is_held],
        quadratic=(is_own * program.of_variables("quadratic"))[is_held],
    )
    entries = [
        (
            row[on_variables.row[linear]],
            column[on_variables.col[linear]],
            on_variables.data[linear],
        ),
        (row[on_terms.row[curved]], ~output[on_terms.col[curved]], on_terms.data[curved]),
    ]
    rows = Rows(entries, program.of_rows("lower")[is_own_row], program.of_rows("upper")[is_own_row])
    renumbered = [replace(terms, inputs=column[terms.inputs]) for terms in kept]
    part = Program({"all": variables}, renumbered, {"all": rows})
    return ProgramPart(part, np.flatnonzero(is_held), np.flatnonzero(is_own_row), ~is_own[is_held])
