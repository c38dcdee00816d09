"""Whether there is a GPU for a program. The driver is asked directly, as CuPy plays no part."""

import ctypes

_MAJOR, _MINOR = 75, 76  # the attributes for the compute capability


def architecture() -> str | None:
    """The first card's, such as "sm_86"."""
    try:
        driver = ctypes.CDLL("libcuda.so.1")
        device, major, minor = ctypes.c_int(), ctypes.c_int(), ctypes.c_int()
        failed = (
            driver.cuInit(0)
            or driver.cuDeviceGet(ctypes.byref(device), 0)
            or driver.cuDeviceGetAttribute(ctypes.byref(major), _MAJOR, device)
            or driver.cuDeviceGetAttribute(ctypes.byref(minor), _MINOR, device)
        )
    except (OSError, AttributeError):
        return None
    return None if failed else f"sm_{major.value}{minor.value}"
