"""Small sets of integers as the bits of one, so that a loop can skip others without a branch."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model


class _MembersType(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("Members", types.int64)


@register_model(_MembersType)
class _MembersModel(models.StructModel):
    def __init__(self, manager: Any, kind: _MembersType) -> None:
        fields = [("bits", types.EphemeralPointer(types.int64)), ("offset", types.int64)]
        super().__init__(manager, kind, fields)


@intrinsic
def members(_context: Any, bits: Any, offset: Any) -> Any:
    """Iterate over ``offset + k`` for each set bit k of ``bits``, in ascending order."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        iterator = context.make_helper(builder, signature.return_type)
        iterator.bits, iterator.offset = cgutils.alloca_once_value(builder, values[0]), values[1]
        return iterator._getvalue()

    return _MembersType()(types.int64, types.int64), generate


@lower_builtin("iternext", _MembersType)
@iternext_impl(RefType.UNTRACKED)
def _next_member(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    iterator = context.make_helper(builder, signature.args[0], value=values[0])
    bits = builder.load(iterator.bits)
    result.set_valid(cgutils.is_true(builder, bits))
    member = builder.add(iterator.offset, builder.cttz(bits, cgutils.false_bit))
    # Knowing that it is not negative, LLVM drops the wrap-around from every use as an index.
    result.yield_(builder.zext(builder.trunc(member, ir.IntType(32)), bits.type))
    builder.store(builder.and_(bits, builder.sub(bits, bits.type(1))), iterator.bits)
