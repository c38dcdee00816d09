"""Fused arithmetic. Only `restore` may use it, since its backends need not round alike."""

from typing import Any

from gpu_lab._simd.kinds import as_vector, call_llvm, primitive


@primitive
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, fused where the processor can. `b` is a vector; the others may be scalars."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = zip(args, signature.args, strict=True)
        vectors = (as_vector(context, builder, *operand, b) for operand in operands)
        return call_llvm(builder, "llvm.fmuladd.", b.llvm, *vectors)

    return b(a, b, c), emit
