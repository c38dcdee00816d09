"""Single instructions, against the PTX manual and against exact arithmetic."""

import re
import struct
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_lab._backends.cuda import nvrtc
from gpu_lab._ptxsim import Machine, SimulatorError, parse
from gpu_lab._ptxsim.instructions import forms
from gpu_lab._ptxsim.instructions.values import DEFINITIONS, bits_of
from tests.ptxsim.running import kernel, launch, needs_nvrtc
from tests.ptxsim.worked import ATOMICS, WORKED

pytestmark = needs_nvrtc


def width(kind):
    return bits_of(kind.lstrip("#"))


def bits(value, kind):
    if isinstance(value, float):
        return int.from_bytes(struct.pack("<f" if kind == "f32" else "<d", value), "little")
    return value % 2 ** width(kind)


def assembly(opcode, sources, slot):
    """PTX that stores an instruction's results from `out[slot]` on."""
    form, lines, names = forms.find(opcode), [], []
    for index, kind in enumerate(form.results + form.sources):
        lines.append(f".reg .{'pred' if kind == 'pred' else f'b{width(kind)}'} x{index};")
        names.append(f"x{index}")
    results, operands = names[: len(form.results)], names[len(form.results) :]
    for name, kind, value in zip(operands, form.sources, sources, strict=True):
        if kind == "pred":
            lines.append(f"setp.ne.u32 {name}, {value}, 0;")
        elif width(kind) == 8:
            lines.append(f"cvt.u8.u32 {name}, {value};")
        else:
            lines.append(f"mov.b{width(kind)} {name}, {bits(value, kind):#x};")
    if opcode.startswith("lop3"):
        operands[-1] = str(sources[-1])  # its table must be a constant
    if "pack" in opcode.split(".")[0]:
        vector = "{" + ", ".join(results if len(results) > 1 else operands) + "}"
        results, operands = ([vector], operands) if len(results) > 1 else (results, [vector])
        opcode = "mov." + opcode.split(".")[1]
    lines.append(f"{opcode} {', '.join(['|'.join(results), *operands])};")
    for index, kind in enumerate(form.results):
        place = f"[%0+{8 * (slot + index)}]"
        stored = f"st.b{width(kind)} {place}, x{index};"
        lines.append(f"@x{index} st.b8 {place}, 1;" if kind == "pred" else stored)
    return 'asm volatile("{ ' + " ".join(lines) + ' }" :: "l"(out));'


ALL_WORKED = "\n".join(assembly(case[0], case[1:-1], 4 * i) for i, case in enumerate(WORKED))


@pytest.fixture(scope="module")
def results():
    out = np.zeros((len(WORKED), 4), np.uint64)
    launch(kernel(ALL_WORKED, "long long* out"), out, block=1)
    return out.tolist()


@pytest.mark.parametrize("index", range(len(WORKED)), ids=[case[0] for case in WORKED])
def test_worked_value(results, index):
    opcode, *_, expected = WORKED[index]
    kinds = forms.find(opcode).results
    expected = expected if isinstance(expected, list) else [expected]
    wanted = [hex(bits(value, kind)) for value, kind in zip(expected, kinds, strict=True)]
    assert [hex(value) for value in results[index][: len(kinds)]] == wanted


def test_nvidias_assembler_accepts_the_worked_instructions():
    source = f'extern "C" __global__ void k(long long* out) {{ {ALL_WORKED} }}'
    assert nvrtc.resources(source, (), "sm_90")["k"].registers > 0  # .relu came with it


def test_every_definition_has_a_worked_value():
    worked = {forms.find(case[0]).definition for case in WORKED}
    untested = [each.pattern.pattern for each in DEFINITIONS if each not in worked]
    tested_below = re.compile(r"atomic|.*2pi|texture|.*\.cc|madc|.*sub\)c")
    assert [pattern for pattern in untested if not tested_below.match(pattern)] == []


def ptx_kernel(body):
    return parse(
        ".version 8.0\n.target sm_75\n.address_size 64\n.visible .entry k(.param .u64 data) {\n"
        f".reg .b64 at; ld.param.u64 at, [data];\n{body}\nret;\n}}"
    )


@pytest.mark.parametrize("case", ATOMICS, ids=[case[0] for case in ATOMICS])
def test_atomic_stores_the_new_value_and_returns_the_old(case):
    opcode, old, *operands, new = case
    kind = opcode.split(".")[1]
    sources = ", ".join(hex(bits(operand, kind)) for operand in operands)
    data = np.array([bits(old, kind), 0], np.uint64)
    body = f".reg .{kind} x; atom.global.{opcode} x, [at], {sources}; st.{kind} [at+8], x;"
    launch(ptx_kernel(body), data, block=1)
    assert data.tolist() == [bits(new, kind), bits(old, kind)]


WORDS = st.sampled_from([0, 1, 2**31, 2**32 - 1]) | st.integers(0, 2**32 - 1)


@given(st.lists(WORDS, min_size=6, max_size=6))
def test_carries_chain_words_into_long_numbers(words):
    body = ".reg .b32 r<15>;" + "".join(f"ld.u32 r{i}, [at+{4 * i}];" for i in range(6))
    body += """
        add.cc.u32 r6, r0, r3; addc.cc.u32 r7, r1, r4; addc.u32 r8, r2, r5;
        sub.cc.s32 r9, r0, r3; subc.cc.s32 r10, r1, r4; subc.s32 r11, r2, r5;
        mad.lo.cc.u32 r12, r0, r1, r3; madc.hi.cc.u32 r13, r0, r1, r4; madc.lo.u32 r14, r2, 3, r5;
    """ + "".join(f"st.u32 [at+{4 * i}], r{i};" for i in range(6, 15))
    data = np.uint32(words + [0] * 9)
    launch(ptx_kernel(body), data, block=1)
    a, b, *got = (int.from_bytes(row.tobytes(), "little") for row in data.reshape(5, 3))
    product = words[0] * words[1] + (3 * words[2] << 64)
    assert got == [(a + b) % 2**96, (a - b) % 2**96, (product + b) % 2**96]


def test_narrow_loads_extend_by_their_sign_and_vectors_keep_their_order():
    data = np.uint32([0x8281F0F1, 0, 0, 0, 0, 0, 0, 0])
    body = """.reg .b32 r<4>;
        ld.global.s8 r0, [at]; ld.global.nc.u8 r1, [at+1]; ld.global.v2.s16 {r2, r3}, [at];
        st.global.v4.b32 [at+16], {r0, r1, r2, r3};"""
    launch(ptx_kernel(body), data, block=1)
    assert data[4:].tolist() == [0xFFFFFFF1, 0xF0, 0xFFFFF0F1, 0xFFFF8281]


@pytest.mark.parametrize(
    "statement",
    [
        "frobnicate.b32 x, x",
        "add.relu.s32 x, x, x",
        "prmt.b32.f4e x, x, x, x",
        "vadd4.u32.u32.u32 x.b0, x, x, x",
        "mov.u32 x, %pm0",
    ],
)
def test_an_unknown_instruction_is_an_error_when_it_is_reached(statement):
    launch(ptx_kernel(f".reg .b32 x; ret; {statement};"), np.zeros(1))
    module = ptx_kernel(f".reg .b32 x; {statement};")
    with pytest.raises(SimulatorError, match=r"does not know .* kernel k"):
        launch(module, np.zeros(1))


@pytest.mark.parametrize("error", [-2, 0, 1])
def test_only_approximate_instructions_take_the_approximation_error(error):
    body = """.reg .f32 f<3>; ld.f32 f0, [at];
        sqrt.approx.f32 f1, f0; sqrt.rn.f32 f2, f0; st.v2.f32 [at], {f1, f2};"""
    data = np.float32([9, 0])
    launch(ptx_kernel(body), data, block=1, machine=Machine(approximation_error=error))
    assert data.view(np.uint32).tolist() == [0x40400000 + error, 0x40400000]


def test_sine_and_cosine_of_whole_turns():  # apart, as older assemblers lack them
    body = """.reg .f32 f<3>; ld.f32 f0, [at];
        sin.approx.2pi.ftz.f32 f1, f0; cos.approx.2pi.ftz.f32 f2, f0; st.v2.f32 [at], {f1, f2};"""
    data = np.float32([1000.375, 0])
    launch(ptx_kernel(body), data, block=1)
    np.testing.assert_array_equal(data, np.float32([0.5**0.5, -(0.5**0.5)]))


def rounded(exact, mode):
    """The float32 that a rounding mode makes of an exact number."""
    guess = np.float32(float(exact))
    near = [
        np.nextafter(guess, np.float32(-np.inf)),
        guess,
        np.nextafter(guess, np.float32(np.inf)),
    ]
    below = max(x for x in near if Fraction(float(x)) <= exact)
    above = min(x for x in near if Fraction(float(x)) >= exact)
    nearest = min(
        (below, above), key=lambda x: (abs(Fraction(float(x)) - exact), x.view(np.uint32) & 1)
    )
    return {"rn": nearest, "rm": below, "rp": above, "rz": min(below, above, key=abs)}[mode]


MODERATE = st.floats(-(2.0**30), 2.0**30, width=32)


@pytest.mark.parametrize("mode", ["rn", "rz", "rm", "rp"])
@given(MODERATE, MODERATE, MODERATE)
def test_fma_rounds_the_exact_result_once(mode, a, b, c):
    body = f""".reg .f32 f<4>; ld.v4.f32 {{f0, f1, f2, f3}}, [at];
        fma.{mode}.f32 f3, f0, f1, f2; st.f32 [at+12], f3;"""
    data = np.float32([a, b, c, 0])
    launch(ptx_kernel(body), data, block=1)
    assert data[3] == rounded(Fraction(a) * Fraction(b) + Fraction(c), mode)
    # The host still rounds to nearest.
    assert np.float32(1) + np.float32(2.0**-25) == 1 == np.float32(1) - np.float32(2.0**-26)


def test_cudas_packed_byte_intrinsics_agree_with_numpy():
    expected = {
        "__vaddus4": lambda a, b: np.minimum(a + b, 255),
        "__vsubus4": lambda a, b: np.maximum(a - b, 0),
        "__vsub4": lambda a, b: (a - b) % 256,
        "__vavgu4": lambda a, b: (a + b + 1) // 2,
        "__vabsdiffu4": lambda a, b: abs(a - b),
        "__vminu4": np.minimum,
        "__vmaxu4": np.maximum,
        "__vcmpgtu4": lambda a, b: 255 * (a > b),
        "__vcmpeq4": lambda a, b: 255 * (a == b),
        "__vsetleu4": lambda a, b: a <= b,
    }
    a, b = np.uint8(np.meshgrid(range(256), range(256))).reshape(2, -1)
    body = "int i = blockIdx.x * 256 + t;" + "".join(
        f"out[{row} * 16384 + i] = {name}(a[i], b[i]);" for row, name in enumerate(expected)
    )
    out = np.zeros((len(expected), a.size), np.uint8)
    launch(kernel(body, "int* a, int* b, int* out"), a, b, out, grid=64, block=256)
    for got, (name, formula) in zip(out, expected.items(), strict=True):
        np.testing.assert_array_equal(got, formula(a.astype(int), b.astype(int)), name)
