"""Numbers side by side in vector registers, for compiled code that treats several blocks at once.

A value holds one real or complex number per lane, and takes the usual operators. `Lanes` names
such a value and `LaneArray` a pointer to several. None of this can be called from Python.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import distopf.conic.native.numba_support  # noqa: F401 (it checks the names below)

# isort: split
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

intrinsic: Any = extending.intrinsic  # its stubs do not know that callers skip the first argument

LANES = 8
Lanes: TypeAlias = Any
LaneArray: TypeAlias = Any

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_INDEX = ir.IntType(32)
_FUSED = ("contract", "nsz")
_Parts: TypeAlias = list[ir.Value]  # the real part, and the imaginary one if there is any


class _Value(types.Type):
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"lanes({parts})")


class _Pointer(types.Type):
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"lanes({parts})*")


@register_model(_Value)
@register_model(_Pointer)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Value | _Pointer) -> None:
        value = _VECTOR if kind.parts == 1 else _PAIR
        super().__init__(manager, kind, value if isinstance(kind, _Value) else _VECTOR.as_pointer())


_REAL, _COMPLEX = _Value(1), _Value(2)


def _repeated(builder: Any, scalar: ir.Value) -> ir.Value:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
    first = builder.insert_element(empty, scalar, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, LANES), None))


def _split(context: Any, builder: Any, kind: Any, value: ir.Value) -> _Parts:
    if kind == _COMPLEX:
        return [builder.extract_value(value, part) for part in range(2)]
    if kind == _REAL:
        return [value]
    return [_repeated(builder, context.cast(builder, value, kind, types.float64))]


def _joined(builder: Any, parts: _Parts) -> ir.Value:
    return parts[0] if len(parts) == 1 else cgutils.make_anonymous_struct(builder, parts)


def _call(builder: Any, name: str, returns: ir.Type, *arguments: ir.Value) -> ir.Value:
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _llvm(builder: Any, name: str, *arguments: ir.Value) -> ir.Value:
    return _call(builder, f"llvm.{name}.v{LANES}f64", _VECTOR, *arguments)


def _add(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    both = [builder.fadd(x, y, flags=_FUSED) for x, y in zip(a, b, strict=False)]
    return both + a[len(both) :] + b[len(both) :]


def _subtract(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    return _add(builder, a, [builder.fneg(part) for part in b])


def _multiply(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    terms = [builder.fmul(x, y, flags=_FUSED) for x in a for y in b]
    if len(terms) < 4:
        return terms
    return _add(builder, terms[:2], [builder.fneg(terms[3]), terms[2]])


def _divide(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    (real,) = b
    return [builder.fdiv(part, real) for part in a]


def _define_operator(name: Any, emit: Callable[[Any, _Parts, _Parts], _Parts]) -> None:
    def result(left: Any, right: Any) -> Any:
        parts = [kind.parts for kind in (left, right) if isinstance(kind, _Value)]
        return _Value(max(parts)) if parts else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        operands = zip(signature.args, values, strict=True)
        return _joined(builder, emit(builder, *(_split(context, builder, *x) for x in operands)))

    type_callable(name)(lambda _: result)
    for kinds in ((_Value, _Value), (_Value, types.Number), (types.Number, _Value)):
        lower_builtin(name, *kinds)(lower)


for _names, _emit in {
    (operator.add, operator.iadd): _add,
    (operator.sub, operator.isub): _subtract,
    (operator.mul, operator.imul): _multiply,
    (operator.truediv,): _divide,
}.items():
    for _name in _names:
        _define_operator(_name, _emit)


def _on_parts(returns: Any, emit: Callable[..., Any], *kinds: Any) -> Any:
    """Make an intrinsic's signature and code from a function of its arguments' parts."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> ir.Value:
        parts = (_split(context, builder, *pair) for pair in zip(kinds, values, strict=True))
        emitted = emit(builder, *itertools.chain(*parts))
        return _joined(builder, emitted) if isinstance(emitted, list) else emitted

    return returns(*kinds), lower


@intrinsic
def real_lanes(_: Any, value: Any) -> Any:
    """Return the real part, or of a plain number a copy in every lane."""
    return _on_parts(_REAL, lambda _, real, *__: real, value)


@intrinsic
def imaginary_lanes(_: Any, value: Any) -> Any:
    return _on_parts(_REAL, lambda _, __, imaginary: imaginary, value)


@intrinsic
def complex_lanes(_: Any, real: Any, imaginary: Any) -> Any:
    return _on_parts(_COMPLEX, lambda _, *parts: list(parts), real, imaginary)


@intrinsic
def conjugate(_: Any, value: Any) -> Any:
    return _on_parts(_COMPLEX, lambda builder, x, y: [x, builder.fneg(y)], value)


@intrinsic
def squared_size(_: Any, value: Any) -> Any:
    def emit(builder: Any, x: ir.Value, y: ir.Value) -> _Parts:
        return _add(builder, _multiply(builder, [x], [x]), _multiply(builder, [y], [y]))

    return _on_parts(_REAL, emit, value)


@intrinsic
def root(_: Any, value: Any) -> Any:
    return _on_parts(_REAL, lambda builder, x: _llvm(builder, "sqrt", x), value)


@intrinsic
def with_sign(_: Any, size: Any, sign: Any) -> Any:
    return _on_parts(_REAL, lambda builder, x, y: _llvm(builder, "copysign", x, y), size, sign)


@intrinsic
def all_positive(_: Any, value: Any) -> Any:
    """Say whether every lane is above zero. NaN is not."""

    def emit(builder: Any, x: ir.Value) -> ir.Value:
        positive = builder.fcmp_ordered(">", x, ir.Constant(_VECTOR, None))
        return _call(builder, f"llvm.vector.reduce.and.v{LANES}i1", ir.IntType(1), positive)

    return _on_parts(types.boolean, emit, value)


@intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    def lower(_: Any, builder: Any, __: Any, values: Any) -> ir.Value:
        return builder.extract_element(*values)

    return types.float64(_REAL, types.intp), lower


@intrinsic
def lane_sum(_: Any, value: Any) -> Any:
    def emit(builder: Any, x: ir.Value) -> ir.Value:
        for width in (LANES // 2, LANES // 4, LANES // 8):
            halves = (range(width), range(width, 2 * width))
            picks = (ir.Constant(ir.VectorType(_INDEX, width), list(half)) for half in halves)
            x = builder.fadd(*(builder.shuffle_vector(x, x, pick) for pick in picks))
        return builder.extract_element(x, _INDEX(0))

    return _on_parts(types.float64, emit, value)


@intrinsic
def first_lanes(_: Any, value: Any, count: Any) -> Any:
    """Keep at most `count` lanes, and set the others to zero whatever they held."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> ir.Value:
        counts = _repeated(builder, values[1])
        is_kept = builder.icmp_signed("<", ir.Constant(counts.type, list(range(LANES))), counts)
        return builder.select(is_kept, values[0], ir.Constant(_VECTOR, None))

    return _REAL(_REAL, types.intp), lower


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[ir.Value]:
    pointer, index = signature.args[:2]
    index = context.cast(builder, values[1], index, types.intp)
    first = builder.gep(values[0], [builder.mul(index, index.type(pointer.parts))])
    return [builder.gep(first, [index.type(part)]) for part in range(pointer.parts)]


@type_callable(operator.getitem)
def _type_of_load(_: Any) -> Any:
    return lambda pointer, index: _Value(pointer.parts) if isinstance(pointer, _Pointer) else None


@type_callable(operator.setitem)
def _type_of_store(_: Any) -> Any:
    def result(pointer: Any, index: Any, value: Any) -> Any:
        fits = isinstance(pointer, _Pointer) and value == _Value(pointer.parts)
        return types.none if fits else None

    return result


@lower_builtin(operator.getitem, _Pointer, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
    addresses = _addresses(context, builder, signature, values)
    return _joined(builder, [builder.load(address, align=8) for address in addresses])


@lower_builtin(operator.setitem, _Pointer, types.Integer, _Value)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
    parts = _split(context, builder, signature.args[2], values[2])
    for part, address in zip(parts, _addresses(context, builder, signature, values), strict=True):
        builder.store(part, address, align=8)
    return context.get_dummy_value()


def _start(context: Any, builder: Any, kind: Any, array: ir.Value) -> ir.Value:
    return context.make_array(kind)(context, builder, array).data


@intrinsic
def lanes_at(_: Any, array: Any, index: Any) -> Any:
    """View an array's memory as such values, from this one on. The array must stay alive."""
    pointer = _Pointer(2 if isinstance(array.dtype, types.Complex) else 1)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> ir.Value:
        start = builder.bitcast(_start(context, builder, array, values[0]), _VECTOR.as_pointer())
        return _addresses(context, builder, pointer(pointer, index), [start, values[1]])[0]

    return pointer(array, index), lower


def _on_stack(parts: int) -> Any:
    @intrinsic(prefer_literal=True)
    def room(_: Any, count: Any) -> Any:
        def lower(_: Any, builder: Any, *__: Any) -> ir.Value:
            return cgutils.alloca_once(builder, _VECTOR, size=parts * count.literal_value)

        return (_Pointer(parts)(count), lower) if isinstance(count, types.IntegerLiteral) else None

    return room


# Room for a constant number of values, until the calling function returns.
real_room, complex_room = _on_stack(1), _on_stack(2)


def _lane_addresses(
    context: Any, builder: Any, signature: Any, values: Any
) -> list[tuple[ir.Value, ir.Value]]:
    """List each lane with its address, for the first four arguments of `gather`."""
    start, first = _run_address(context, builder, signature.args[0], values), values[3]
    places, addresses = _start(context, builder, signature.args[2], values[2]), []
    for lane in range(LANES):
        place = builder.load(builder.gep(places, [builder.add(first, first.type(lane))]))
        addresses.append((_INDEX(lane), builder.gep(start, [builder.zext(place, first.type)])))
    return addresses


@intrinsic
def gather(_: Any, array: Any, offset: Any, places: Any, first: Any) -> Any:
    """Read `array[offset + places[first + lane]]` into each lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        gathered = ir.Constant(_VECTOR, None)
        for lane, address in _lane_addresses(context, builder, signature, values):
            gathered = builder.insert_element(gathered, builder.load(address), lane)
        return gathered

    return _REAL(array, types.intp, places, types.intp), lower


def _scattering(adds: bool) -> Any:
    @intrinsic
    def write(_: Any, array: Any, offset: Any, places: Any, first: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
            for lane, address in _lane_addresses(context, builder, signature, values):
                given = builder.extract_element(values[4], lane)
                total = builder.fadd(builder.load(address), given) if adds else given
                builder.store(total, address)
            return context.get_dummy_value()

        return types.none(array, types.intp, places, types.intp, _REAL), lower

    return write


# They write each lane, or add it, to where `gather` reads it. To `add_at`, places may repeat.
scatter, add_at = _scattering(adds=False), _scattering(adds=True)


def _run_address(context: Any, builder: Any, array: Any, values: Any) -> ir.Value:
    return builder.gep(_start(context, builder, array, values[0]), [values[1]])


@intrinsic
def read_run(_: Any, array: Any, first: Any) -> Any:
    """Consecutive numbers. The array's memory must go on for all lanes."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> ir.Value:
        start = _run_address(context, builder, array, values)
        return builder.load(builder.bitcast(start, _VECTOR.as_pointer()), align=8)

    return _REAL(array, types.intp), lower


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for an entry that will soon be read. The index may lie outside the array."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> ir.Value:
        place = builder.bitcast(_run_address(context, builder, array, values), cgutils.voidptr_t)
        for_reading, into_every_cache, as_data = _INDEX(0), _INDEX(3), _INDEX(1)
        hints = for_reading, into_every_cache, as_data
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), place, *hints)
        return context.get_dummy_value()

    return types.none(array, types.intp), lower


@intrinsic
def write_run(_: Any, array: Any, first: Any, count: Any, value: Any) -> Any:
    """Write at most `count` lanes to where `read_run` reads them."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> ir.Value:
        start, (count, value) = _run_address(context, builder, array, values), values[2:]
        done = builder.append_basic_block()
        with builder.if_then(builder.icmp_signed(">=", count, count.type(LANES)), likely=True):
            builder.store(value, builder.bitcast(start, _VECTOR.as_pointer()), align=8)
            builder.branch(done)
        for lane in range(LANES - 1):  # on some processors, a masked store takes far longer
            with builder.if_then(builder.icmp_signed("<=", count, count.type(lane))):
                builder.branch(done)
            number = builder.extract_element(value, _INDEX(lane))
            builder.store(number, builder.gep(start, [_INDEX(lane)]))
        builder.branch(done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, _REAL), lower
