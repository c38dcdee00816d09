"""A program written against a release keeps working. The interface may grow, but never shrink."""

import json
from pathlib import Path

import pytest

import gpu_lab as gl
from tests.released import interface

RELEASED = json.loads((Path(__file__).parent / "interface.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_a_function_takes_the_same_arguments(name):
    then, now = RELEASED["signatures"][name], interface.signature(name)
    assert [parameter for parameter in then if parameter not in now] == []
    by_position = [parameter for parameter in then if "POSITIONAL" in parameter[1]]
    assert now[: len(by_position)] == by_position
    required = [p for p in now if p[2] is None and not p[1].startswith("VAR")]
    assert [parameter for parameter in required if parameter not in then] == []


@pytest.mark.parametrize("name", RELEASED["classes"])
def test_a_class_keeps_its_bases_and_members(name):
    then, now = RELEASED["classes"][name], getattr(gl, name)
    assert set(then["bases"]) <= {base.__name__ for base in now.__mro__}
    assert set(then["members"]) <= set(dir(now))


def test_a_comparison_still_unpacks_into_five_figures():
    image = interface.picture(1)
    mad, rmse, psnr, ssim, global_ssim = gl.compare(image, image, backend="numpy")
    assert (mad, rmse, psnr, ssim, global_ssim) == (0, 0, float("inf"), 1, 1)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_command_keeps_its_flags(command):
    assert set(RELEASED["flags"][command].split()) <= set(interface.flags(command))


@pytest.mark.parametrize("command", RELEASED["json"])
def test_json_keeps_its_members(command, tmp_path):
    assert set(RELEASED["json"][command].split()) <= set(interface.json_members(command, tmp_path))


@pytest.mark.parametrize("name", RELEASED["records"])
def test_a_result_keeps_its_members(name, tmp_path):
    assert set(RELEASED["records"][name].split()) <= set(interface.record(name, tmp_path))


@pytest.mark.parametrize("step", RELEASED["bytes"])
def test_an_operation_gives_the_same_bytes(step):
    assert [interface.digest(step, channels) for channels in (1, 3, 4)] == RELEASED["bytes"][step]
