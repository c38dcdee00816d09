"""Recursion, function pointers and virtual functions."""

import numpy as np

from gpu_lab._ptxsim import Machine
from gpu_lab._ptxsim.ptx.calls import MAX_DEPTH
from tests.ptxsim.features import compiled, only_finding, outcome
from tests.ptxsim.running import needs_nvrtc

pytestmark = needs_nvrtc


def test_each_lane_recurses_to_its_own_depth():
    before = "__device__ int fib(int n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }"
    data, expected = np.zeros(40, np.int32), [0, 1]
    outcome(compiled("data[t] = fib(t % 13);", before=before), data, block=40).strictly()
    while len(expected) < 13:
        expected.append(sum(expected[-2:]))
    assert data.tolist() == [expected[t % 13] for t in range(40)]


def test_mutual_recursion_keeps_each_calls_array_and_passes_structures():
    before = """struct Pair { double sum; int calls; };
        __device__ __noinline__ Pair odd(int n, const int* outer);
        __device__ __noinline__ Pair even(int n, const int* outer) {
            if (n == 0) return {0.5, 0};
            int own[2] = {n, outer[0]};
            Pair rest = odd(n - 1, own);
            return {rest.sum + own[0] * own[1], rest.calls + 1};
        }
        __device__ __noinline__ Pair odd(int n, const int* outer) {
            int own[1] = {outer[0] + 1};
            return n ? even(n - 1, own) : Pair{0.25, 0};
        }"""

    def even(n, outer):
        return 0.5 if n == 0 else n * outer + (even(n - 2, n + 1) if n > 1 else 0.25)

    body = "int one = 1; Pair p = even(t, &one); data[t] = p.sum + 1000000 * p.calls;"
    data = np.zeros(32)
    outcome(compiled(body, "double* data", before), data).strictly()
    assert data.tolist() == [even(t, 1) + 1000000 * ((t + 1) // 2) for t in range(32)]


def test_the_stack_has_a_limit():
    before = "__device__ __noinline__ int f(int n) {\nreturn n == 1 ? 1 : f(n - 1) * 3 % 1001; }"
    module, data = compiled("*data = f(*data);", before=before), np.int32([MAX_DEPTH])
    outcome(module, data, block=1).strictly()
    assert data[0] == pow(3, MAX_DEPTH - 1, 1001)
    finding = only_finding(outcome(module, np.int32([MAX_DEPTH + 1]), block=1))
    assert (finding.kind, finding.file, finding.line) == ("endless", "before.cu", 2)
    assert f"more than {MAX_DEPTH} deep" in finding.message


def test_lanes_call_through_different_pointers():
    before = """__device__ int twice(int x) { return 2 * x; }
        __device__ int square(int x) { return x * x; }
        __device__ int (*table[3])(int) = {twice, square, nullptr};"""
    module = compiled("data[t] = table[data[t]](t);", before=before)
    data = np.int32([0, 1] * 16)
    outcome(module, data).strictly()
    assert data.tolist() == [t * t if t % 2 else 2 * t for t in range(32)]
    assert "no device function" in only_finding(outcome(module, np.int32([2]), block=1)).message


def test_an_object_made_by_one_kernel_has_its_virtual_functions_in_another():
    before = """struct Shape { __device__ virtual int area() const = 0; };
        struct Square : Shape {
            int side;
            __device__ Square(int side) : side(side) {}
            __device__ int area() const override { return side * side; }
        };
        struct Both : Shape {
            Shape *a, *b;
            __device__ Both(Shape* a, Shape* b) : a(a), b(b) {}
            __device__ int area() const override { return a->area() + b->area(); }
        };
        __device__ Shape* scene;
        extern "C" __global__ void make() {
            scene = new Both(new Square(2), new Both(new Square(3), new Square(4)));
        }"""
    module, machine = compiled("data[t] = scene->area();", before=before), Machine()
    data = np.zeros(32, np.int32)
    outcome(module, block=1, machine=machine, name="make").strictly()
    outcome(module, data, machine=machine).strictly()
    assert data.tolist() == [29] * 32


def test_a_jump_table():
    body = """asm volatile("{ T: .branchtargets A, B; mov.b32 %0, 7; brx.idx %1, T;"
        "A: add.s32 %0, %0, 10; B: }" : "=r"(data[t]) : "r"(t % 2));"""
    data = np.zeros(4, np.int32)
    outcome(compiled(body), data, block=4).strictly()
    assert data.tolist() == [17, 7, 17, 7]
