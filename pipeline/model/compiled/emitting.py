"""Long blocks of plain arithmetic, handed to LLVM directly.

Numba's analysis of a function takes more than twice as long for twice the lines, and a dam has two
thousand. These blocks need none: a value is a float, a flag or a whole number, as its text shows.
"""

import ast
from collections.abc import Callable, Mapping
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FLOAT, _FLAG, _WHOLE = ir.DoubleType(), ir.IntType(1), ir.IntType(64)
_LOCAL = {"local": _FLOAT, "local_words": _WHOLE}
_FOUR = ir.VectorType(_FLOAT, 4)
# The instruction for floats, and that for whole numbers and flags.
_BINARY = {
    ast.Add: ("fadd", "add"),
    ast.Sub: ("fsub", "sub"),
    ast.Mult: ("fmul", "mul"),
    ast.Div: ("fdiv", ""),
    ast.FloorDiv: ("", "sdiv"),
    ast.Mod: ("", "srem"),
    ast.RShift: ("", "ashr"),
    ast.BitAnd: ("", "and_"),
    ast.BitOr: ("", "or_"),
}
_INTRINSICS = {"abs": "llvm.fabs", "sqrt": "llvm.sqrt", "fused": "llvm.fmuladd"}
_SIGNS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}


def block(names: str, source: str, functions: Mapping[str, Callable[..., float]]) -> Any:
    """Return the source as a function for Numba's kernels to call.

    It takes one tuple, which holds these `names`, and returns the whole number `result`.

    The source may assign, index arrays from 0, loop over a `range`, and call `min`, `max`, `abs`,
    `sqrt`, `float`, `power_of_two` and the `functions`. `fused(a, b, c)` is `a * b + c`, with one
    rounding or two. Both sides of an `if` expression are computed. An `if` statement has no `else`.
    `name = local(N)` makes an array of floats that overlaps no other, so that a loop which fills it
    can be vector code; `local_words` is for whole numbers.
    `add_four(x[i], a, b, c, d)` adds to four neighbours at once, and `add_four(x[i], a, y[j])` adds
    a multiple of four others.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emitter = _Emitter(context, builder, functions)
        values = cgutils.unpack_tuple(builder, arguments[0])
        for name, kind, value in zip(names.split(", "), signature.args[0], values, strict=True):
            if isinstance(kind, types.Array):
                emitter.arrays[name] = kind, context.make_array(kind)(context, builder, value)
            else:
                emitter.values[name] = value
        result = cgutils.alloca_once(builder, _WHOLE)
        emitter.carried["result"] = result
        emitter.run(ast.parse(f"result = 0\n{source}").body)
        return builder.load(result)

    return intrinsic(lambda _context, given: (types.int64(given), emit))


class _Emitter:
    """Writes the LLVM instructions of a block's statements.

    Only a `carried` name keeps what a loop assigns to it, in the next turn and afterwards.
    """

    def __init__(self, context: Any, builder: Any, functions: Mapping[str, Any]) -> None:
        self.context, self.builder, self.functions = context, builder, functions
        self.values: dict[str, Any] = {n: ir.Constant(_FLOAT, float(n)) for n in ("inf", "nan")}
        self.arrays: dict[str, Any] = {}
        self.carried: dict[str, Any] = {}
        self.local: dict[str, Any] = {}

    def run(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            match statement:
                case ast.Assign([ast.Name(name)], ast.Call(ast.Name(kind), [ast.Constant(n)])) if (
                    kind in _LOCAL
                ):
                    array = cgutils.alloca_once(self.builder, _LOCAL[kind], n)
                    self.local[name] = array, _LOCAL[kind]
                case ast.Assign([target], value):
                    self._store(target, self._value(value))
                case ast.AugAssign(target, operator, value):
                    self._store(target, self._value(ast.BinOp(target, operator, value)))
                case ast.For(ast.Name(name), ast.Call(_, [count]), body):
                    with cgutils.for_range(self.builder, self._value(count)) as loop:
                        self.values[name] = loop.index
                        self.run(body)
                case ast.Expr(ast.Call(ast.Name("add_four"), [target, *terms])):
                    self._add_four(target, terms)
                case ast.If(test, body):
                    with self.builder.if_then(self._as(_FLAG, self._value(test))):
                        self.run(body)
                case _:
                    assert isinstance(statement, ast.Pass), ast.unparse(statement)

    def _add_four(self, target: ast.expr, terms: list[ast.expr]) -> None:
        builder = self.builder

        def four_at(node: ast.expr) -> Any:
            return builder.bitcast(self._place(node)[0], _FOUR.as_pointer())

        def vector(values: list[Any]) -> Any:
            whole = ir.Constant(_FOUR, None)
            for lane, value in enumerate(values):
                whole = builder.insert_element(whole, value, ir.Constant(_WHOLE, lane))
            return whole

        if len(terms) == 2:
            factor, row = vector([self._value(terms[0])] * 4), four_at(terms[1])
            added = builder.fmul(factor, builder.load(row, align=8))
        else:
            added = vector(list(map(self._value, terms)))
        place = four_at(target)
        builder.store(builder.fadd(builder.load(place, align=8), added), place, align=8)

    def _store(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Name) and target.id not in self.carried:
            self.values[target.id] = value
        else:
            place, kind = self._place(target)
            self.builder.store(self._as(kind, value), place)

    def _place(self, node: ast.expr) -> tuple[Any, Any]:
        if isinstance(node, ast.Name):
            return self.carried[node.id], _WHOLE
        assert isinstance(node, ast.Subscript)
        if (name := ast.unparse(node.value)) in self.local:
            array, element = self.local[name]
            return self.builder.gep(array, [self._value(node.slice)]), element
        kind, array = self.arrays[name]
        parts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        index = [self._value(part) for part in parts]
        place = cgutils.get_item_pointer(self.context, self.builder, kind, array, index)
        return place, self.context.get_data_type(kind.dtype)

    def _value(self, node: ast.expr) -> Any:
        builder = self.builder
        match node:
            case ast.Constant(number):
                return ir.Constant(_FLOAT if isinstance(number, float) else _WHOLE, number)
            case ast.Name(name) if name not in self.carried:
                return self.values[name]
            case ast.UnaryOp(ast.Not(), operand):
                return builder.not_(self._as(_FLAG, self._value(operand)))
            case ast.UnaryOp(ast.USub(), operand):
                return builder.fneg(self._as(_FLOAT, self._value(operand)))
            case ast.BinOp(left, operator, right):
                a, b = self._alike(left, right)
                return getattr(builder, _BINARY[type(operator)][a.type != _FLOAT])(a, b)
            case ast.Compare(left, [sign], [right]):
                return self._compared(_SIGNS[type(sign)], *self._alike(left, right))
            case ast.IfExp(test, yes, no):
                return builder.select(self._as(_FLAG, self._value(test)), *self._alike(yes, no))
            case ast.Call(ast.Name(name), arguments):
                return self._called(name, [self._as(_FLOAT, self._value(a)) for a in arguments])
        return builder.load(self._place(node)[0])

    def _called(self, name: str, values: list[Any]) -> Any:
        builder = self.builder
        if name == "float":
            return values[0]
        if name == "power_of_two":
            # Of a whole number, which becomes the exponent's bits.
            whole = builder.sext(builder.fptosi(values[0], ir.IntType(32)), _WHOLE)
            bits = builder.shl(builder.add(whole, _WHOLE(1023)), _WHOLE(52))
            return builder.bitcast(bits, _FLOAT)
        if name in ("min", "max"):
            a, b = values
            return builder.select(self._compared("<" if name == "min" else ">", b, a), b, a)
        if name in _INTRINSICS:
            kind = ir.FunctionType(_FLOAT, [_FLOAT] * len(values))
            function = builder.module.declare_intrinsic(_INTRINSICS[name], [_FLOAT], kind)
            return builder.call(function, values)
        signature = types.float64(*[types.float64] * len(values))
        return self.context.compile_internal(builder, self.functions[name], signature, values)

    def _compared(self, sign: str, a: Any, b: Any) -> Any:
        if a.type != _FLOAT:
            return self.builder.icmp_signed(sign, a, b)
        # NaN is unequal to everything, and neither less nor greater.
        compare = self.builder.fcmp_unordered if sign == "!=" else self.builder.fcmp_ordered
        return compare(sign, a, b)

    def _alike(self, left: ast.expr, right: ast.expr) -> list[Any]:
        values = [self._value(left), self._value(right)]
        kind = next(k for k in (_FLOAT, _WHOLE, _FLAG) if k in (values[0].type, values[1].type))
        return [self._as(kind, value) for value in values]

    def _as(self, kind: Any, value: Any) -> Any:
        if value.type == kind:
            return value
        if kind == _FLAG:
            return self._compared("!=", value, ir.Constant(value.type, 0))
        if kind != _FLOAT:
            resized = self.builder.zext if kind.width > value.type.width else self.builder.trunc
            return resized(value, kind)
        return self.builder.sitofp(self.builder.zext(value, _WHOLE), _FLOAT)
