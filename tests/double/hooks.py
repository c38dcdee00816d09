"""Put the double under CuPy. This leans on how Cython links CuPy's modules, which is private.

CuPy reaches CUDA through two modules. Its others copy the addresses of their C functions out of
capsules when they are imported, so changing the capsules first redirects every call.
"""

import ctypes
import functools
import importlib.util
import os
import re
import sys
import threading

import llvmlite.binding as llvm

from gpu_lab._base.storage import cache_folder
from tests.double.device import Double
from tests.double.driver import Driver
from tests.double.runtime import NO_DRIVER, Runtime

# These work without a driver.
_LEFT_ALONE = {"check_status", "get_build_version", "_getCUDAMajorVersion", "runtimeGetVersion"}
_ALLOWED_WHEN_OFF = re.compile(r"free|freeHost|\w+Destroy|moduleUnload|driverGetVersion")
_NEEDS_NO_CONTEXT = re.compile(r"^[gs]etDevice|^deviceGet")

# C type: its LLVM type, and its letter for PyObject_CallFunction.
_TYPES = {
    "PyObject *": ("i8*", "O"),
    "int": ("i32", "i"),
    "unsigned int": ("i32", "I"),
    "intptr_t": ("i64", "L"),
    "size_t": ("i64", "K"),
    "uintmax_t": ("i64", "K"),
    "float": ("float", None),
}
_DECLARATIONS = """
declare i8* @PyObject_CallFunction(i8*, i8*, ...)
declare i64 @PyLong_AsLongLong(i8*)
declare double @PyFloat_AsDouble(i8*)
declare void @Py_DecRef(i8*)
"""
_lock = threading.RLock()


def why_not():
    """The reason that the double cannot be used here, or None."""
    if sys.platform != "linux":
        return "the CUDA double needs Linux"
    if importlib.util.find_spec("cupy") is None:
        return "CuPy is not installed"
    try:
        ctypes.CDLL("libcuda.so.1")
    except OSError:
        return None
    return "the CUDA double is for machines with no NVIDIA driver"


@functools.cache
def install():
    """The double, switched off. This must come before the first `import cupy`."""
    assert "cupy" not in sys.modules, "CuPy was imported before the double was installed"
    os.environ["CUPY_COMPILE_WITH_PTX"] = "1"
    os.environ["CUPY_ACCELERATORS"] = ""  # CUB and the like are machine code
    os.environ["CUPY_CACHE_DIR"] = str(cache_folder() / "cupy-double")
    from cupy_backends.cuda.api import driver, runtime

    double, hooks = Double(), []
    stand_ins = {runtime: Runtime(double, runtime), driver: Driver(double, driver)}
    for module, stand_in in stand_ins.items():
        for name, capsule in module.__pyx_capi__.items():
            if name not in _LEFT_ALONE and (types := _signature(capsule)):
                handler = _handler(double, stand_in, name, runtime.check_status)
                setattr(module, name, handler)
                hooks.append((name, capsule, _trampoline(name, *types, _for_ever(handler))))

    engine = _for_ever(_compile(_DECLARATIONS + "".join(code for _, _, code in hooks)))
    for name, capsule, _ in hooks:
        address = ctypes.c_void_p(engine.get_function_address(f"double.{name}"))
        ctypes.pythonapi.PyCapsule_SetPointer(ctypes.py_object(capsule), address)
    return double


def _handler(double, stand_in, name, check_status):
    is_finalizing, allowed_when_off = sys.is_finalizing, _ALLOWED_WHEN_OFF.fullmatch(name)

    def handle(*args, **keywords):
        if is_finalizing():  # destructors call after this module's globals have gone
            return 0
        with _lock:
            check_status(0 if double.is_on or allowed_when_off else NO_DRIVER)
            double.calls[name] += 1
            sticky = 0 if allowed_when_off or _NEEDS_NO_CONTEXT.search(name) else double.sticky
            if status := double.failures.get(name, sticky):
                if isinstance(stand_in, Driver):
                    raise stand_in.error(status, f"CUDA error {status}")
                check_status(status)
            if not hasattr(stand_in, name):
                raise NotImplementedError(f"The CUDA double has no {name}().")
            return getattr(stand_in, name)(*args, **keywords)

    return handle


def _for_ever(thing):
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(thing))
    return thing


def _signature(capsule):
    """A function's result and parameter types, if they are all simple."""
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    text = get_name(("PyCapsule_GetName", ctypes.pythonapi))(capsule).decode()
    if match := re.fullmatch(r"(.+?) ?\((.*)\)", text):
        result = "PyObject *" if match[1].endswith("*") else match[1]
        parameters = [
            p for p in match[2].split(", ") if not re.search("^void$|__pyx_(skip|opt)", p)
        ]
        if {result, *parameters} <= _TYPES.keys():
            return result, parameters
    return None


def _trampoline(name, result, parameters, handler):
    """LLVM IR that calls `handler`. A ctypes callback could not pass an exception on."""
    kind = _TYPES[result][0]
    letters = "(" + "".join(_TYPES[p][1] for p in parameters) + ")"
    arguments = [f"{_TYPES[p][0]} %a{i}" for i, p in enumerate(parameters)]
    # Pointers have types, since the LLVM of Numba 0.61 knows no others.
    text = f"i8* bitcast ([{len(letters) + 1} x i8]* @format.{name} to i8*)"
    call = [f"i8* inttoptr (i64 {id(handler)} to i8*)", text, *arguments]
    # The value that tells Cython to look for an exception.
    failed = {"PyObject *": "null", "float": "0.0", "int": "-1"}.get(result, "0")
    failed = "-2" if name == "funcGetAttribute" else failed
    release = f"call void @Py_DecRef(i8* %object) \n ret {kind} %value"
    as_integer = "call i64 @PyLong_AsLongLong(i8* %object)"
    finish = {
        "i8*": "ret i8* %object",
        "i64": f"%value = {as_integer} \n {release}",
        "i32": f"%wide = {as_integer} \n %value = trunc i64 %wide to i32 \n {release}",
        "float": "%wide = call double @PyFloat_AsDouble(i8* %object) \n"
        f"%value = fptrunc double %wide to float \n {release}",
    }[kind]
    return f"""
        @format.{name} = private constant [{len(letters) + 1} x i8] c"{letters}\\00"
        define {kind} @double.{name}({", ".join(arguments)}) {{
            %object = call i8* (i8*, i8*, ...) @PyObject_CallFunction({", ".join(call)})
            %raised = icmp eq i8* %object, null
            br i1 %raised, label %failure, label %success
        failure:
            ret {kind} {failed}
        success:
            {finish}
        }}"""


def _compile(code):
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        opt=0, jit=True
    )
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(code), machine)
    engine.finalize_object()
    return engine
