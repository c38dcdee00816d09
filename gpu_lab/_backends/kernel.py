"""The name of a kernel, for either processor."""


class Kernel:
    """Kernel `name` of a family, with the constants that it is compiled for.

    On the GPU it is in `kernels_cu/<family>.cu` and the constants are macros. On the CPU
    `_kernels_cpu/<family>.py` has a function `name(**constants)` that returns it.
    """

    __slots__ = ("constants", "family", "name")

    def __init__(self, family: str, name: str, **constants: int) -> None:
        self.family = family
        self.name = name
        # Only numbers ever reach source text.
        self.constants = tuple((key, int(value)) for key, value in constants.items())
