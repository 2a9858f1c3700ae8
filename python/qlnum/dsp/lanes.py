"""Sixteen float32 numbers as one value of compiled code, with the arithmetic of a single number.

`Lanes` are real and `Phasors` complex. They mix with each other and with plain numbers. A comparison gives 1 or 0 in
each lane. All is written in LLVM's portable vector operations, which it splits to fit whatever processor it finds.
"""

import math
import operator
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, get_type_hints

import numpy as np

from .compiled import inlined  # first, since it explains a missing Numba

# isort: split
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, make_attribute_wrapper, models, register_model

WIDTH = 16
Lanes = Annotated[Any, (np.float32, (WIDTH,))]
Phasors = Annotated[Any, (np.float32, (2, WIDTH))]  # the real parts, then the imaginary ones

_INDEX = ir.IntType(32)
_VECTOR, _INDICES = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(_INDEX, WIDTH)
_FAST = ("contract", "nsz", "arcp")
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127
MOST_NATS = 40.0  # `exp` takes no more either way: products of its results then stay normal numbers


class _LanesType(types.Type):
    pass


class _PhasorsType(types.Type):
    pass


_LANES, _PHASORS = _LanesType("Lanes"), _PhasorsType("Phasors")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_PhasorsType)(
    lambda manager, kind: models.StructModel(manager, kind, [("real", _LANES), ("imag", _LANES)])
)
make_attribute_wrapper(_PhasorsType, "real", "real")
make_attribute_wrapper(_PhasorsType, "imag", "imag")


@cache
def layout(kind: Any) -> np.dtype:
    """The NumPy record of a class whose annotations are `Lanes`, `Phasors` or other such classes."""
    hints = get_type_hints(kind, include_extras=True).items()
    return np.dtype([(name, layout(hint) if isinstance(hint, type) else hint.__metadata__[0]) for name, hint in hints])


def rows_of(kind: Any) -> dict[str, int]:
    """Where each field begins in a record seen as rows of `WIDTH` numbers. An inner one is named "outer.inner"."""

    def rows(record: np.dtype) -> dict[str, int]:
        found = {}
        for name, (field, offset) in (record.fields or {}).items():
            found[name] = offset // (4 * WIDTH)
            found |= {f"{name}.{inner}": found[name] + row for inner, row in rows(field).items()}
        return found

    return rows(layout(kind))


def blocks(kind: Any, *shape: int) -> np.ndarray:
    """Zeroed records of such a class, each field on a cache line of its own."""
    line, size = 4 * WIDTH, math.prod(shape) * layout(kind).itemsize
    memory = np.zeros(size + line, np.uint8)
    start = -memory.ctypes.data % line
    return memory[start : start + size].view(layout(kind)).reshape(shape)


class _WideRecord(types.Record):
    @property
    def dtype(self) -> np.dtype:
        """NumPy has no type for its fields."""
        return np.dtype((np.void, self.size))


register_model(_WideRecord)(models.RecordModel)


def _widened(kind: Any) -> Any:
    if isinstance(kind, types.NestedArray):
        return _LANES if kind.ndim == 1 else _PHASORS
    fields = [(name, {"type": _widened(field.type), "offset": field.offset}) for name, field in kind.fields.items()]
    return _WideRecord(fields, kind.size, aligned=False)


@intrinsic
def wide(typing: Any, record: Any) -> Any:
    """The same record of `blocks`, with its fields as `Lanes` and `Phasors` and not as arrays."""
    return _widened(record)(record), lambda context, builder, called, values: values[0]


def _is_complex(kind: Any) -> bool:
    return isinstance(kind, _PhasorsType | types.Complex)


def _parts(context: Any, builder: Any, value: Any, kind: Any) -> list[Any]:
    """One vector for a real value, and two for a complex one."""
    if _is_complex(kind):
        part = _LANES if kind == _PHASORS else kind.underlying_float
        return [_parts(context, builder, builder.extract_value(value, index), part)[0] for index in (0, 1)]
    if kind == _LANES:
        return [value]
    number = context.cast(builder, value, kind, types.float32)
    return [_shuffled(builder, builder.insert_element(_VECTOR(None), number, _INDEX(0)), [0] * WIDTH)]


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    """A place past the last lane gives 0."""
    return builder.shuffle_vector(vector, _VECTOR(None), _INDICES(order))


def _lowering(emit: Callable[..., list[Any]]) -> Callable[..., Any]:
    """`emit` takes the builder and each argument's parts, and gives the result's."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        parts = emit(builder, *(_parts(context, builder, *each) for each in zip(values, called.args, strict=True)))
        return cgutils.pack_struct(builder, parts) if len(parts) == 2 else parts[0]

    return lower


def _result(*kinds: Any) -> Any:
    return _PHASORS if any(map(_is_complex, kinds)) else _LANES


def _define(emit: Callable[..., list[Any]], *operators: Any) -> None:
    class Typing(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            kinds = [types.unliteral(kind) for kind in kinds]
            return signature(_result(*kinds), *kinds) if {_LANES, _PHASORS} & set(kinds) else None

    ours = _LanesType, _PhasorsType
    pairs = [(one, other) for one in ours for other in (*ours, types.Number)] + [(types.Number, one) for one in ours]
    for each in operators:
        infer_global(each)(Typing)
        for kinds in [[one] for one in ours] if each is operator.neg else pairs:
            lower_builtin(each, *kinds)(_lowering(emit))


def _negated(builder: Any, x: list[Any]) -> list[Any]:
    return [builder.fsub(_VECTOR(None), part, flags=_FAST) for part in x]


def _sum(builder: Any, x: list[Any], y: list[Any]) -> list[Any]:
    shared = [builder.fadd(one, other, flags=_FAST) for one, other in zip(x, y, strict=False)]
    return shared + x[len(shared) :] + y[len(shared) :]


def _product(builder: Any, x: list[Any], y: list[Any]) -> list[Any]:
    terms = [builder.fmul(one, other, flags=_FAST) for one in x for other in y]
    return terms if len(terms) < 4 else _sum(builder, terms[:2], [*_negated(builder, terms[3:]), terms[2]])


def _comparison(symbol: str) -> Callable[..., list[Any]]:
    return lambda builder, x, y: [builder.uitofp(builder.fcmp_ordered(symbol, *x, *y), _VECTOR)]


_define(_negated, operator.neg)
_define(_sum, operator.add, operator.iadd)
_define(lambda builder, x, y: _sum(builder, x, _negated(builder, y)), operator.sub, operator.isub)
_define(_product, operator.mul, operator.imul)
_define(lambda builder, x, y: [builder.fdiv(part, *y, flags=_FAST) for part in x], operator.truediv)
for _symbol, _operator in {"<": operator.lt, ">": operator.gt, "==": operator.eq}.items():
    _define(_comparison(_symbol), _operator)


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, x: (_LANES(x), _lowering(lambda builder, x: [emit(builder, *x)])))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, x, y: (_LANES(x, y), _lowering(lambda builder, x, y: [emit(builder, *x, *y)])))


def _builtin(name: str) -> Any:
    kind, full_name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{WIDTH}f32"
    return _unary(lambda builder, x: builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [x]))


def _larger(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


def _reduction(join: Callable[..., Any]) -> Any:
    def emit(builder: Any, x: list[Any]) -> list[Any]:
        vector = x[0]
        for step in (8, 4, 2, 1):
            vector = join(builder, vector, _shuffled(builder, vector, [lane ^ step for lane in range(WIDTH)]))
        return [builder.extract_element(vector, _INDEX(0))]

    return intrinsic(lambda typing, x: (types.float32(x), _lowering(emit)))


def _scan(direction: int) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        for step in (1, 2, 4, 8):
            places = [lane - direction * step for lane in range(WIDTH)]
            x = builder.fadd(x, _shuffled(builder, x, [place if 0 <= place < WIDTH else WIDTH for place in places]))
        return x

    return _unary(emit)


def _power_of_two(builder: Any, x: Any) -> Any:
    biased = builder.add(builder.fptosi(x, _INDICES), _INDICES([_EXPONENT_BIAS] * WIDTH))
    return builder.bitcast(builder.shl(biased, _INDICES([_MANTISSA_BITS] * WIDTH)), _VECTOR)


def _exponent(builder: Any, x: Any) -> Any:
    biased = builder.lshr(builder.bitcast(x, _INDICES), _INDICES([_MANTISSA_BITS] * WIDTH))
    return builder.sitofp(builder.sub(biased, _INDICES([_EXPONENT_BIAS] * WIDTH)), _VECTOR)


spread = _unary(lambda builder, x: x)  # a number into all lanes
sqrt, absolute, rounded = map(_builtin, ("sqrt", "fabs", "rint"))
maximum = _binary(_larger)
minimum = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y))
total = _reduction(lambda builder, x, y: builder.fadd(x, y))
product = _reduction(lambda builder, x, y: builder.fmul(x, y))
greatest = _reduction(_larger)
first_lane = _reduction(lambda builder, x, y: x)
sums_up_to, sums_from = _scan(1), _scan(-1)  # each lane with all before it, or with all after it
_two_to_the, _octave = _unary(_power_of_two), _unary(_exponent)


@intrinsic
def phasors(typing: Any, real: Any, imag: Any) -> Any:
    return _PHASORS(real, imag), _lowering(lambda builder, real, imag: real + imag)


@intrinsic
def read_row(typing: Any, array: Any, start: Any) -> Any:
    """Twice `WIDTH` values of a contiguous float32 array, as the two parts of `Phasors`. No bound is checked."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        first = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        return builder.load(builder.bitcast(first, context.get_value_type(_PHASORS).as_pointer()), align=4)

    return _PHASORS(array, types.intp), lower


@intrinsic
def where(typing: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, condition: list[Any], *choices: list[Any]) -> list[Any]:
        holds, size = builder.fcmp_unordered("!=", *condition, _VECTOR(None)), max(map(len, choices))
        padded = ([*choice, _VECTOR(None)][:size] for choice in choices)
        return [builder.select(holds, *pair) for pair in zip(*padded, strict=True)]

    return _result(then, otherwise)(condition, then, otherwise), _lowering(emit)


@inlined
def conj(z: Phasors) -> Phasors:
    return phasors(z.real, -z.imag)


@inlined
def dot(z: Phasors, w: Phasors) -> Lanes:
    """Re(z·w̄)."""
    return z.real * w.real + z.imag * w.imag


@inlined
def power(z: Phasors) -> Lanes:
    return z.real * z.real + z.imag * z.imag


@inlined
def clip(x: Lanes, lowest: Lanes, highest: Lanes) -> Lanes:
    return minimum(maximum(x, lowest), highest)


# The polynomials are least-squares fits at Chebyshev's nodes.


@inlined
def exp(x: Lanes) -> Lanes:
    """Good to 1e-5."""
    octaves = clip(x, -MOST_NATS, MOST_NATS) * (1 / math.log(2))
    whole = rounded(octaves)
    x = octaves - whole
    return _two_to_the(whole) * (1 + x * (0.69312103 + x * (0.24022228 + x * (0.055922036 + x * 0.0096721717))))


@inlined
def log(x: Lanes) -> Lanes:
    """For positive x. Good to 1e-4."""
    whole = _octave(x * math.sqrt(2))
    x = x * _two_to_the(-whole) - 1
    return whole * math.log(2) + x * (
        0.99987037 + x * (-0.49926455 + x * (0.33856135 + x * (-0.27337846 + x * 0.16933715)))
    )


@inlined
def wrapped(radians: Lanes) -> Lanes:
    """From −π to π."""
    return radians - math.tau * rounded(radians * (1 / math.tau))


@inlined
def rotation(radians: Lanes) -> Phasors:
    """exp(j·radians), for −π to π. Good to 2e-6."""
    x = radians * radians
    cosine = 0.99999921 + x * (
        -0.49999421 + x * (0.041659778 + x * (-0.001385879 + x * (2.4202941e-05 - x * 2.1972964e-07)))
    )
    ratio = 0.9999996 + x * (
        -0.16666553 + x * (0.008332403 + x * (-0.00019808633 + x * (2.6997146e-06 - x * 2.0362245e-08)))
    )
    return phasors(cosine, radians * ratio)


@inlined
def angle(z: Phasors) -> Lanes:
    """Good to 1e-4 rad."""
    across, up = absolute(z.real), absolute(z.imag)
    slope = minimum(across, up) / (maximum(across, up) + 1e-30)
    x = slope * slope
    radians = slope * (0.99913345 + x * (-0.32053329 + x * (0.14498249 - x * 0.038254465)))
    radians = where(up > across, math.pi / 2 - radians, radians)
    radians = where(z.real < 0, math.pi - radians, radians)
    return where(z.imag < 0, -radians, radians)
