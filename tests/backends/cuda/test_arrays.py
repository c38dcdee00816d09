"""Arrays that are on the GPU stay there, on the caller's stream."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpu_lab as gl
from gpu_lab._backends.cuda import card
from tests.double import Copy, run_python
from tests.harness import noise

IMAGE = noise(21, 37, 3)


def sharpened(image):
    return gl.sharpen(image, backend="numpy")


class WithInterface:
    """Another library's array, known only by `__cuda_array_interface__`."""

    def __init__(self, array, **changes):
        self.array = array
        self.__cuda_array_interface__ = {**array.__cuda_array_interface__, **changes}


class WithDLPack:
    """Another library's array, known only by DLPack."""

    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


VIEWS = {
    "transposed": lambda rgba: rgba[..., :3].transpose(1, 0, 2),
    "flipped": lambda rgba: rgba[::-1, ::-1, 2::-1],
    "cropped": lambda rgba: rgba[2:-3, 5:-3, :3],
    "RGB of RGBA": lambda rgba: rgba[..., :3],
    "contiguous at an odd address": lambda rgba: rgba.ravel()[1:2305].reshape(16, 48, 3),
    "a batch": lambda rgba: rgba.reshape(4, 7, 37, 3),
}


@pytest.mark.parametrize("view", VIEWS.values(), ids=VIEWS)
def test_a_view_gives_what_a_copy_gives(cupy, view):
    rgba = noise(21, 37, 4)
    on_gpu = cupy.asarray(rgba)
    assert_array_equal(gl.sharpen(view(on_gpu)).get(), sharpened(view(rgba)))
    assert_array_equal(on_gpu.get(), rgba)


@pytest.mark.parametrize("foreign", [WithInterface, WithDLPack])
@pytest.mark.parametrize("step", [1, -1])
def test_other_libraries_arrays_go_in_and_take_the_result(cupy, foreign, step):
    image, target = cupy.asarray(IMAGE)[::step], cupy.zeros(IMAGE.shape, np.uint8)[:, ::step]
    assert_array_equal(gl.sharpen(foreign(image)).get(), sharpened(IMAGE[::step]))
    out = foreign(target)
    assert gl.sharpen(foreign(image), out=out) is out
    assert_array_equal(target.get(), sharpened(IMAGE[::step]))


@pytest.mark.parametrize("wrap", [lambda array: array, WithInterface, WithDLPack])
@pytest.mark.parametrize("shift", [0, 2])
def test_out_may_be_the_input_or_overlap_it(cupy, wrap, shift):
    memory = cupy.asarray(IMAGE)
    image, out = memory[:19], memory[shift : 19 + shift]
    gl.sharpen(wrap(image), out=wrap(out))
    assert_array_equal(out.get(), sharpened(IMAGE[:19]))


def test_all_work_is_on_the_current_stream_and_nothing_waits_for_it(double, cupy):
    gl.sharpen(IMAGE, backend="cuda")  # the probe waits, once
    with cupy.cuda.Stream(non_blocking=True) as stream:
        image = cupy.asarray(noise(21, 37, 4))[::-1]
        double.log.clear()
        gl.chain(image, "gaussian", "autocontrast", "lanczos")
    assert {work.stream for work in double.log} == {stream.ptr}
    assert all(work.end is None for work in double.log)
    assert all(work.target == "device" for work in double.log if isinstance(work, Copy))


def test_a_producers_stream_is_waited_for(cupy):
    gl.sharpen(IMAGE, backend="cuda")
    producer, consumer = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
    with producer:
        image = WithInterface(cupy.asarray(IMAGE), stream=producer.ptr)
    with consumer:
        assert_array_equal(gl.sharpen(image).get(), sharpened(IMAGE))


class Tensor:
    """As PyTorch's: its interface names no stream, and DLPack orders its stream before ours."""

    def __init__(self, array, stream):
        self.array, self.stream, self.__dlpack_device__ = array, stream, array.__dlpack_device__
        self.__cuda_array_interface__ = {**array.__cuda_array_interface__, "version": 2}
        del self.__cuda_array_interface__["stream"]

    def __dlpack__(self, **keywords):
        with self.stream:
            return self.array.__dlpack__(**keywords)


class Unexportable(Tensor):
    def __dlpack__(self, **keywords):
        raise BufferError


def nameless(array, stream):
    return WithInterface(array, stream=None)


@pytest.fixture
def side(cupy):
    """Another library's stream."""
    gl.sharpen(IMAGE, backend="cuda")
    return cupy.cuda.Stream(non_blocking=True)


@pytest.mark.parametrize("foreign", [Tensor, Unexportable, nameless])
def test_a_tensor_made_on_a_side_stream(cupy, side, foreign):
    with side:
        image = foreign(cupy.asarray(IMAGE), side)
    assert_array_equal(gl.sharpen(image).get(), sharpened(IMAGE))


def test_a_tensor_is_taken_without_stopping_the_whole_card(double, cupy, side):
    gl.sharpen(Tensor(cupy.asarray(IMAGE), side))
    assert not double.calls["deviceSynchronize"]


@pytest.mark.parametrize("step", [1, -1])
def test_a_foreign_out_may_be_read_at_once_on_its_own_stream(cupy, side, step):
    with side:
        out = cupy.zeros(IMAGE.shape, np.uint8)[::step]
    gl.sharpen(cupy.asarray(IMAGE), out=Tensor(out, side))
    with side:
        assert_array_equal(out.get(), sharpened(IMAGE))


def test_a_foreign_image_may_be_freed_and_reused_at_once(cupy, side):
    with side:
        image = cupy.asarray(IMAGE)
    result = gl.sharpen(Tensor(image, side))
    with side:
        image.data.memset_async(0, image.nbytes)
    side.synchronize()
    assert_array_equal(result.get(), sharpened(IMAGE))


def test_a_kept_table_holds_no_block_of_cupys_pool(double, cupy):
    pool = cupy.get_default_memory_pool()
    before = pool.total_bytes()
    cupy.empty(1 << 20, np.uint8)  # freed at once, and the pool would cut tables from it
    gl.resize(IMAGE, (17, 9), backend="cuda")
    assert card._table.cache_info().currsize
    pool.free_all_blocks()
    assert pool.total_bytes() == before


def test_a_table_finds_room_that_cupys_pool_has_spare(double, cupy):
    cupy.empty(1 << 20, np.uint8)
    double.memory = double.memory_used
    assert card.CudaDevice().table(np.arange(4)).owner.get().tolist() == [0, 1, 2, 3]


def test_with_no_pool_every_array_has_just_its_own_bytes(double, cupy):
    with cupy.cuda.using_allocator(None):
        table = card.CudaDevice().table(np.arange(5, dtype=np.uint8))
        assert double.allocations[table.address] == 5
        result = gl.resize(IMAGE, (17, 9), backend="cuda")
    assert_array_equal(result, gl.resize(IMAGE, (17, 9), backend="numpy"))


def test_a_host_result_is_complete_on_a_stream_that_does_not_block(cupy):
    memory = cupy.cuda.alloc_pinned_memory(IMAGE.size)
    pinned = np.frombuffer(memory, np.uint8, IMAGE.size).reshape(IMAGE.shape)
    pinned[...] = IMAGE
    with cupy.cuda.Stream(non_blocking=True):
        gl.sharpen(pinned, backend="cuda", out=pinned)
        assert_array_equal(pinned, sharpened(IMAGE))


def test_python_threads_each_use_their_own_stream(cupy):
    def job(seed):
        with cupy.cuda.Stream(non_blocking=True):
            return gl.gaussian(cupy.asarray(noise(21, 37, 3, seed=seed))).get()

    with ThreadPoolExecutor(4) as pool:
        for seed, result in enumerate(pool.map(job, range(12))):
            assert_array_equal(result, gl.gaussian(noise(21, 37, 3, seed=seed), backend="numpy"))


def test_arrays_on_another_gpu_than_the_current_one_are_used_where_they_are(double):
    code = """
    from tests.backends.cuda.test_arrays import *
    for wrap in (lambda array: array, WithInterface, WithDLPack):
        with cupy.cuda.Device(1):
            image, out = cupy.asarray(IMAGE), cupy.asarray(IMAGE)
        gl.sharpen(wrap(image), out=wrap(out))
        assert_array_equal(out.get(), sharpened(IMAGE))
        print(gl.sharpen(wrap(image)).device.id, cupy.cuda.Device().id)
    """
    child = run_python(code, before="double.devices = 2")
    assert child.stdout == "1 0\n" * 3, child.stderr


def test_a_full_first_gpu_does_not_cost_the_second(double):
    code = """
    from tests.backends.cuda.test_arrays import *
    with cupy.cuda.Device(1):
        image = cupy.asarray(IMAGE)
    print(gl.doctor().backend, (gl.sharpen(image).get() == sharpened(IMAGE)).all())
    """
    child = run_python(code, before="double.devices, double.full = 2, {0}")
    assert child.stdout == "cpu True\n", child.stderr


def test_wrong_arguments_are_named(cupy):
    image = cupy.asarray(IMAGE)
    with pytest.raises(TypeError, match="image must be uint8"):
        gl.sharpen(cupy.empty((3, 3), np.float64))
    with pytest.raises(ValueError, match="backend 'cpu'"):
        gl.sharpen(image, backend="cpu")
    with pytest.raises(TypeError, match="out must be on the GPU"):
        gl.sharpen(image, out=IMAGE.copy())
    with pytest.raises(TypeError, match="out must be a NumPy array"):
        gl.sharpen(IMAGE, out=image)
    with pytest.raises(ValueError, match="out must have the result's shape"):
        gl.sharpen(image, out=image[1:])
    with pytest.raises(ValueError, match="out is read-only"):
        gl.sharpen(image, out=WithInterface(image, data=(image.data.ptr, True)))
    assert_array_equal(image.get(), IMAGE)
