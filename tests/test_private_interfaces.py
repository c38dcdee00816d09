"""All that gpulab uses of other libraries which their manuals do not promise.

Each test names one such thing and where it is used, and fails when the library changes it.
"""

import ast
import io
import re
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gpu_lab._backends.cpu.replay import address_of
from gpu_lab._base.compiling import SETTINGS
from gpu_lab._base.undisturbed import compiler_locks
from gpu_lab._io.strict import Decoder, strict
from tests.harness import noise

PACKAGE = Path(__file__).parents[1] / "gpu_lab"


def test_no_other_underscored_attribute_is_used():
    nodes = [n for path in PACKAGE.rglob("*.py") for n in ast.walk(ast.parse(path.read_bytes()))]
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    used = {node.attr for node in attributes if re.match("_[^_]", node.attr)}
    ours = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    ours |= {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    ours |= {
        node.id
        for node in nodes
        if isinstance(getattr(node, "ctx", 0), ast.Store) and hasattr(node, "id")
    }
    of_named_tuples = {"_asdict", "_field_defaults", "_fields", "_make", "_replace"}
    assert used - ours - of_named_tuples <= {"_getdecoder", "_getmp", "_lock", "_meta"}


# CuPy. The double also changes the capsules of `cupy_backends`; tests/double tests that.


def test_cupy_says_which_cuda_it_and_its_nvrtc_are(cupy):
    """`cuda.driver.get_build_version` and `cuda.nvrtc.getVersion`, in the probe."""
    major = cupy.cuda.runtime.runtimeGetVersion() // 1000
    assert cupy.cuda.driver.get_build_version() // 1000 == major
    assert cupy.cuda.nvrtc.getVersion()[0] in (12, 13)


def test_cupys_errors_carry_their_status(cupy):
    """`status`, in `card.explained`."""
    assert cupy.cuda.runtime.CUDARuntimeError(702).status == 702
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    with pytest.raises(cupy.cuda.driver.CUDADriverError) as raised:
        cupy.RawKernel('extern "C" __global__ void here() {}', "elsewhere").compile()
    assert raised.value.status == 500


def test_cupy_adds_the_options_that_the_simulator_adds(cupy, monkeypatch):
    """`nvrtc._CUPY_OPTIONS`. Another one could change what floats give."""
    from gpu_lab._backends.cuda.nvrtc import _CUPY_OPTIONS

    def compile(self, options, *_, **__):
        raise LookupError(options)

    monkeypatch.setattr(cupy.cuda.compiler._NVRTCProgram, "compile", compile)
    with pytest.raises(LookupError) as raised:
        monkeypatch.setattr(cupy.cuda.compiler, "_preprocess", lambda *_, **__: "")
        monkeypatch.setattr(cupy.cuda.compiler, "_empty_file_preprocess_cache", {})
        cupy.RawKernel("// never compiled, so in no cache", "none").compile()
    harmless = "-I", "-arch", "--std", "-std"
    assert {o for o in raised.value.args[0] if not o.startswith(harmless)} == set(_CUPY_OPTIONS)


def test_cupy_loads_code_that_it_did_not_compile(cupy):
    """`cuda.Module`, for a user's kernel in `card.py`."""
    from gpu_lab._backends.cuda.nvrtc import compile_ptx

    module = cupy.cuda.Module()
    module.load(compile_ptx('extern "C" __global__ void set(int* x) { *x = 7; }', ()).encode())
    result = cupy.empty(1, np.int32)
    module.get_function("set")((1, 1, 1), (1, 1, 1), (result,), shared_mem=0)
    assert result.get()[0] == 7 and callable(module.get_global_var)


# Numba and llvmlite


def test_numba_compiles_without_reference_counts_or_wrappers():
    """The options `_nrt`, `no_cfunc_wrapper` and `no_cpython_wrapper`, in every kernel."""
    import numba

    bare = numba.njit("int64(int64)", no_cfunc_wrapper=True, no_cpython_wrapper=True)(lambda x: x)
    assert not re.search("^define.*(cfunc|cpython)", bare.inspect_llvm(bare.signatures[0]), re.M)
    with pytest.raises(Exception, match="NRT"):
        numba.njit("int64(int64)", _nrt=False)(lambda x: len([x]))


def test_numba_asks_a_dispatcher_for_its_call_template():
    """`get_call_template`, which the simulator's `native` replaces."""
    import numba

    helper, asked = numba.njit(lambda x: x), []
    template = helper.get_call_template
    helper.get_call_template = lambda args, kws: asked.append(args) or template(args, kws)
    assert numba.njit(lambda: helper(3))() == 3 and asked


def test_numbas_settings_are_attributes_of_its_config():
    """`config`, `reload_config` and the type of `OPT`, in `compiling`."""
    from numba import config

    assert {*SETTINGS, "CACHE_DIR", "reload_config"} <= vars(config).keys()
    assert type(config.OPT)(3) == 3 and not type(config.OPT)(3).is_opt_max


def test_numbas_version_is_in_a_file_of_its_own():
    """`_version.py`, in the key of the CPU's cache."""
    import numba

    assert numba.__version__ in Path(numba.__file__).with_name("_version.py").read_text()


def test_numbas_helpers_for_emitting_code():
    """`core.cgutils` and the target context, in `_simd` and the simulator."""
    from numba.core import cgutils, cpu

    text = "".join(path.read_text("utf-8") for path in PACKAGE.rglob("*.py"))
    assert set(re.findall(r"\bcgutils\.(\w+)", text)) <= set(dir(cgutils))
    methods = "cast", "get_dummy_value", "get_value_type", "make_array", "make_tuple"
    assert set(methods) <= set(dir(cpu.CPUContext))


def test_numba_and_llvmlite_each_work_under_one_lock():
    """`global_compiler_lock` and `ffi.lib._lock`, which a fork takes in `undisturbed`."""
    import llvmlite.binding as llvm
    import numba

    works = lambda: numba.njit("int64()")(lambda: 1), llvm.get_process_triple
    for lock, work in zip(compiler_locks(), works, strict=True):
        work()
        with lock, lock:
            (thread := threading.Thread(target=work)).start()
            thread.join(0.3)
            assert thread.is_alive()
        thread.join()


def test_llvmlite_leaves_a_detached_engine_alone():
    """`detach`, in `cpu/native.py`."""
    import llvmlite.binding as llvm

    from gpu_lab._simd.target import target_machine

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine._dispose = pytest.fail
    engine.detach()
    engine.close()
    assert engine.closed


# Pillow


@pytest.mark.parametrize("name", ["Avif", "Gif", "Jpeg", "Png", "WebP"])
def test_pillows_plugins_open_a_stream_past_its_pixel_limit(name, monkeypatch):
    """Their classes, `AvifImagePlugin.SUPPORTED`, and `_decompression_bomb_check` in `strict`."""
    from PIL import Image

    plugin = pytest.importorskip(f"PIL.{name}ImagePlugin")
    if name == "Avif" and not plugin.SUPPORTED:
        pytest.skip("this Pillow has no AVIF")
    Image.new("RGB", (16, 8)).save(stream := io.BytesIO(), name)
    stream.seek(0)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1)
    image = strict(getattr(plugin, f"{name}ImageFile"))(stream)
    image.load()
    assert image.size == (16, 8)


def test_pillows_readers_find_its_settings_among_their_own_globals(monkeypatch):
    """`LOAD_TRUNCATED_IMAGES` and `LOADING_STRATEGY` in `strict`; `load_read` in `gif.py`."""
    from PIL import GifImagePlugin, Image, ImageFile

    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    strategy = GifImagePlugin.LoadingStrategy.RGB_ALWAYS
    monkeypatch.setattr(GifImagePlugin, "LOADING_STRATEGY", strategy)
    Image.new("RGB", (16, 8), "red").save(stream := io.BytesIO(), "GIF")
    image = strict(GifImagePlugin.GifImageFile)(io.BytesIO(stream.getvalue()))
    assert image.mode == "P"
    image.load_read = lambda _: b""
    with pytest.raises(OSError, match="truncated"):
        image.load()


def test_pillows_jpeg_decoder_takes_single_bytes_only_between_scans():
    """`_getdecoder` in `strict`; `tile`, `decoderconfig` and `load_prepare` in `jpeg_scans.py`."""
    from PIL import Image, JpegImagePlugin

    Image.fromarray(noise(32, 32)).save(stream := io.BytesIO(), "JPEG", progressive=True)
    image = JpegImagePlugin.JpegImageFile(io.BytesIO(data := stream.getvalue()))
    image.load_prepare()
    decoder, taken = Decoder(image, "jpeg", (*image.tile[0].args, *image.decoderconfig)), ""
    decoder.feed(data[:-60])
    for byte in data[-60:-2] + bytes(12):
        decoder.feed(bytes([byte]))
        taken += "-" if decoder.pending else "+"
    assert "++" not in taken[:50] and taken.endswith("+++") and not decoder.is_done
    decoder.feed(data[-2:])
    image.tile = []
    assert decoder.is_done and image.tobytes() == Image.open(stream).tobytes()


def test_pillow_gives_a_jpegs_index_of_pictures():
    """`_getmp`, in `formats/jpeg.py`, which takes any failure for a file with no index."""
    from PIL import Image, JpegImagePlugin

    image, stream = Image.new("RGB", (8, 8)), io.BytesIO()
    image.save(stream, "MPO", save_all=True, append_images=[image])
    entries = JpegImagePlugin.JpegImageFile(io.BytesIO(stream.getvalue()))._getmp()[0xB002]
    assert [type(entry["Attribute"]["MPType"]) for entry in entries] == [str, str]


def test_pillow_reads_an_iptc_field_from_anything_with_a_stream():
    """`IptcImageFile.field`, in `descriptions/iptc.py`."""
    from PIL.IptcImagePlugin import IptcImageFile

    holder = SimpleNamespace(fp=io.BytesIO(b"\x1c\x02\x05\x00\x03abc"))
    assert IptcImageFile.field(holder) == ((2, 5), 3)


@pytest.mark.parametrize("header", [b"MM\0*\0\0\0\0", b"II+\0" + bytes(12)])
def test_pillow_writes_and_reads_a_directory_with_the_types_that_it_is_given(header):
    """`ImageFileDirectory_v2`: an unknown `group`, `tobytes` and `load`, in `exif.py`."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    old, new = (ImageFileDirectory_v2(header, prefix=b"MM", group=-1) for _ in range(2))
    old.tagtype[274] = 4
    old[274] = 1, 2, 3  # an orientation is one short
    new.load(io.BytesIO(data := old.tobytes(0)))
    assert (new.tagtype[274], new[274]) == (4, (1, 2, 3))
    assert data.startswith((1).to_bytes(2 if len(header) == 8 else 8))


def test_pillows_tga_decoder_takes_a_mode_a_direction_and_a_depth():
    """`tga_rle`, in `formats/tga.py`."""
    from PIL import Image

    decoder = Decoder(image := Image.new("RGB", (2, 2)), "tga_rle", ("RGB", 1, 24))
    decoder.feed(b"\x81abc\x01defghi")
    assert decoder.is_done and image.tobytes() == b"abcabcdefghi"


# tifffile


def test_tifffile_reads_a_page_where_its_file_stands_and_decodes_as_the_page_then_says():
    """`TiffPage(parent, index)`, and corrections to its attributes, in `tiff/page.py`."""
    import tifffile

    pages, stream = noise(2, 4, 6), io.BytesIO()
    tifffile.imwrite(stream, pages, photometric="minisblack", compression="zlib", predictor=2)
    stream.seek(0)
    file = tifffile.TiffFile(stream, is_lsm=False, is_ndpi=False, is_scanimage=False)
    file.filehandle.seek(file.pages[1].offset)
    page = tifffile.TiffPage(file, index=0)
    page.predictor = 1
    data = stream.getvalue()[page.dataoffsets[0] :][: page.databytecounts[0]]
    differences = page.decode(data, 0)[0][0, ..., 0]
    assert (differences.cumsum(axis=1, dtype=np.uint8) == pages[1]).all()


def test_tifffiles_tables_of_codecs():
    """`TIFF.COMPRESSORS` and its kin, in `tiff/raster.py` and `tiff/segments.py`."""
    from tifffile import TIFF

    packed = TIFF.COMPRESSORS[8](b"samples")
    assert TIFF.DECOMPRESSORS[8](packed, out=99) == b"samples" and 12345 not in TIFF.DECOMPRESSORS
    assert TIFF.PREDICTORS[2](np.uint8([[5, 7]]), axis=-1).tolist() == [[5, 2]]
    assert 2 in TIFF.UNPREDICTORS and 12345 not in TIFF.UNPREDICTORS


# Zarr


@pytest.mark.parametrize(("version", "key"), [(2, "1.0"), (3, "c/1/0")])
def test_zarr_names_the_file_of_a_chunk(version, key):
    """`metadata.encode_chunk_key`, in `arrays/zarr.py`."""
    import zarr

    array = zarr.create_array({}, shape=(4, 4), chunks=(2, 2), dtype="u1", zarr_format=version)
    assert array.metadata.encode_chunk_key((1, 0)) == key


# Dask


def test_a_dask_array_has_an_empty_example_of_its_chunks():
    """`Array._meta`, in `dask/graph.py`."""
    import dask.array as da

    meta = da.from_array(np.zeros((4, 4), np.int16))._meta
    assert (type(meta), meta.dtype, meta.shape) == (np.ndarray, np.int16, (0, 0))


def test_distributed_divides_the_cores_and_names_a_closed_client():
    """`nprocesses_nthreads` and `ClosedClientError`, in `_large`."""
    import distributed

    processes, threads = distributed.deploy.utils.nprocesses_nthreads(16)
    assert processes > 1 and processes * threads == 16
    assert issubclass(distributed.client.ClosedClientError, Exception)


# NumPy


def test_an_arrays_data_pointer_follows_its_header():
    """`replay.address_of` reads it there."""
    array = np.zeros((4, 6), np.uint16)
    for each in array, array[1:, ::-2], np.broadcast_to(array[2], (3, 6)), np.ma.array(array):
        assert address_of(each) == each.ctypes.data
