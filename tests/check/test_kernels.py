"""Every fault is found at its line, and no sound kernel gets an error."""

import re

import pytest

import gpu_lab as gl
from tests.check.faulty import FAULTY
from tests.check.sound import SOUND


@pytest.mark.parametrize("case", SOUND.values(), ids=SOUND)
def test_a_sound_kernel_passes(case):
    result = gl.check(case.operation, case.source, **case.keywords)
    assert result.passed and result.wrong_pixels == 0, result
    assert {each.kind for each in result.findings} == {case.warning} - {None}, result


@pytest.mark.parametrize("case", FAULTY.values(), ids=FAULTY)
def test_a_fault_is_found_at_its_line(case):
    result = gl.check(case.operation, case.source, **case.keywords)
    assert not result.passed, result
    finding, lines = result.findings[0], ["", *case.source.split("\n")]
    assert (finding.kind, finding.severity) == (case.kind, "error"), result
    assert any(case.at in lines[line or 0] for line in (finding.line, finding.other_line)), result
    assert re.search(case.says, f"{finding.message} {finding.hint}", re.DOTALL), result
    assert lines[finding.line].strip() in str(result)
