"""Headers for NVRTC, which has no C library: small ones of our own, and NVIDIA's."""

import functools
from contextlib import suppress
from pathlib import Path

from gpu_lab._base.deferred import deferred

pathfinder = deferred("cuda.pathfinder")


def _defines(**values: object) -> str:
    return "".join(f"#ifndef {k}\n#define {k} {value}\n#endif\n" for k, value in values.items())


def _in_std(names: str) -> str:
    return "namespace std {" + "".join(f" using ::{name};" for name in names.split()) + " }\n"


# 64 bits are `long long`, as NVIDIA's own headers have them under NVRTC.
_INTEGERS = {8: "char", 16: "short", 32: "int", 64: "long long"}
_STDINT = {
    f"{u}int{kind}{bits}_t": f"{'unsigned' if u else 'signed'} {name}"
    for bits, name in _INTEGERS.items()
    for u in ("", "u")
    for kind in ("", "_least", "_fast")
} | {
    f"{u}int{kind}_t": f"{'unsigned' if u else 'signed'} long long"
    for u in ("", "u")
    for kind in ("ptr", "max")
}
_MATH = """abs fabs sqrt cbrt hypot exp exp2 expm1 log log2 log10 log1p pow sin cos tan asin acos
    atan atan2 sinh cosh tanh floor ceil round lround llround rint lrint nearbyint trunc fmod fmin
    fmax fma copysign erf ldexp frexp modf"""

# Each with what its <c…> form puts in `std`. The compiler itself declares the functions.
_C_LIBRARY = {
    "assert": ("", ""),
    "stdbool": ("", ""),
    "stddef": ("", "size_t ptrdiff_t"),
    "stdio": ("", "size_t printf"),
    "stdlib": (_defines(EXIT_SUCCESS=0, EXIT_FAILURE=1), "size_t abs labs llabs malloc free"),
    "string": ("", "size_t memcpy memset"),
    "time": ("", "clock"),
    "inttypes": ("#include <stdint.h>\n", " ".join(_STDINT)),
    "stdint": (
        "".join(f"typedef {meaning} {name};\n" for name, meaning in _STDINT.items())
        + _defines(INT8_MAX=127, INT16_MAX=32767, INT32_MAX=2**31 - 1, INT64_MAX=f"{2**63 - 1}LL")
        + _defines(**{f"INT{bits}_MIN": f"(-INT{bits}_MAX - 1)" for bits in _INTEGERS})
        + _defines(UINT8_MAX=255, UINT16_MAX=65535, UINT32_MAX=f"{2**32 - 1}U")
        + _defines(UINT64_MAX=f"{2**64 - 1}ULL", SIZE_MAX="UINT64_MAX")
        + "#define INT32_C(x) x\n#define UINT32_C(x) x##U\n"
        + "#define INT64_C(x) x##LL\n#define UINT64_C(x) x##ULL\n",
        " ".join(_STDINT),
    ),
    "limits": (
        _defines(CHAR_BIT=8, SCHAR_MIN="(-128)", SCHAR_MAX=127, UCHAR_MAX=255)
        + _defines(CHAR_MIN="(-128)", CHAR_MAX=127)
        + _defines(SHRT_MIN="(-32768)", SHRT_MAX=32767, USHRT_MAX=65535)
        + _defines(INT_MIN="(-INT_MAX - 1)", INT_MAX=2**31 - 1, UINT_MAX=f"{2**32 - 1}U")
        + _defines(ULONG_MAX="(~0UL)", LONG_MAX="((long)(~0UL >> 1))", LONG_MIN="(-LONG_MAX - 1)")
        + _defines(LLONG_MIN="(-LLONG_MAX - 1)", LLONG_MAX=f"{2**63 - 1}LL", ULLONG_MAX="(~0ULL)"),
        "",
    ),
    "float": (
        _defines(FLT_MAX="3.402823466e+38F", FLT_MIN="1.175494351e-38F", FLT_RADIX=2)
        + _defines(FLT_EPSILON="1.192092896e-07F", FLT_DIG=6, FLT_MANT_DIG=24)
        + _defines(DBL_MAX="1.7976931348623157e+308", DBL_MIN="2.2250738585072014e-308")
        + _defines(DBL_EPSILON="2.2204460492503131e-16", DBL_DIG=15, DBL_MANT_DIG=53),
        "",
    ),
    "math": (
        _defines(M_PI="3.14159265358979323846", M_PI_2="(M_PI / 2)", M_PI_4="(M_PI / 4)")
        + _defines(M_1_PI="(1 / M_PI)", M_2_PI="(2 / M_PI)", M_E="2.7182818284590452354")
        + _defines(M_SQRT2="1.41421356237309504880", M_SQRT1_2="0.70710678118654752440")
        + _defines(M_LN2="0.69314718055994530942", M_LN10="2.30258509299404568402")
        + _defines(M_LOG2E="1.4426950408889634074", M_LOG10E="0.43429448190325182765")
        + _defines(INFINITY="__builtin_huge_valf()", NAN='__builtin_nanf("")')
        + _defines(HUGE_VALF="__builtin_huge_valf()", HUGE_VAL="__builtin_huge_val()"),
        " ".join(f"{name} {name}f" for name in _MATH.split()[1:]) + " abs isnan isinf isfinite",
    ),
}
# NVRTC has built in what these give device code.
_BUILT_IN = "cuda cuda_runtime cuda_runtime_api device_launch_parameters device_functions"

# What nvcc's own includes give every file, so that many files count on it.
PRELUDE = "gpulab_prelude.h"
_PRELUDE = """#include <limits.h>
#include <math.h>
typedef unsigned int uint;
typedef unsigned short ushort;
typedef unsigned char u_char;
"""
# In place of a header that is not there: the types that kernels take from <iostream> or OpenCV.
ABSENT = "#include <stdint.h>\ntypedef unsigned char uchar;\n"

HEADERS = tuple(
    (name, f"#pragma once\n{text}")
    for name, text in {
        PRELUDE: _PRELUDE + _defines(NULL=0),
        **{f"{name}.h": "" for name in _BUILT_IN.split()},
        **{f"{name}.h": text for name, (text, _) in _C_LIBRARY.items()},
        **{
            f"c{name}": f"#include <{name}.h>\n{_in_std(names)}"
            for name, (_, names) in _C_LIBRARY.items()
        },
    }.items()
)


@functools.cache
def nvidia_folders() -> tuple[str, ...]:
    """Where cooperative_groups.h, cuda_fp16.h and the like are, if they are installed."""
    folders = []
    for library in ("cudart", "cccl"):
        with suppress(ImportError, AttributeError, RuntimeError):
            if folder := pathfinder.find_nvidia_header_directory(library):
                folders += [Path(folder), Path(folder, "cccl")]
    return tuple(dict.fromkeys(str(folder) for folder in folders if folder.is_dir()))
