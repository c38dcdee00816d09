"""NVRTC passes inline assembly on unchecked, so the simulator meets whatever a user types."""

import pytest

from gpu_lab._ptxsim import SimulatorError
from tests.ptxsim.running import needs_nvrtc, run

pytestmark = needs_nvrtc


@pytest.mark.parametrize(
    "text",
    ["bra;", "mov.u32;", "ld.global.u32 a;", "st.global.u32 a, b, c;", "call (a);", "shfl.sync;"],
)
def test_wrong_operands_get_a_sentence(text):
    with pytest.raises(SimulatorError, match="does not know"):
        run(f'asm volatile("{text}");')


def test_a_position_without_numbers_is_passed_over():
    assert run('asm volatile(".loc x\\n"); data[t] = 7;') == [7] * 32
