"""The operations by name. Each is imported when it is first asked for."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from gpu_lab._base.deferred import imported
from gpu_lab._base.errors import ArgumentError
from gpu_lab._runtime.operation import Operation, operation_of

# `compare` makes no image, so it is no `Operation`.
FOLDERS = sorted(
    {path.parent.name for path in Path(__file__).parent.glob("*/__init__.py")} - {"compare"}
)
# An operation with no kernels of its own is a module in the folder whose kernels it runs.
_MODULES = {folder: folder for folder in FOLDERS} | {"thumbnail": "resize.thumbnail"}
COMMANDS = sorted(_MODULES)


class _Catalogue(Mapping[str, Operation]):
    """A function is named as its module is; a variant, such as `sobel_direction`, begins so."""

    def __getitem__(self, name: str) -> Operation:
        if module := _MODULES.get(name.partition("_")[0]):
            function = getattr(imported(f"{__package__}.{module}"), name, None)
            if operation := operation_of(function):
                return operation
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        for name in COMMANDS:
            yield name
            yield from (variant.name for variant in self[name].variants.values())

    def __len__(self) -> int:
        return sum(1 for _ in self)


OPERATIONS = _Catalogue()


def find_operation(name: str) -> Operation:
    if (operation := OPERATIONS.get(name.replace("-", "_"))) is None:
        raise ArgumentError(f"There is no operation {name!r}; try {', '.join(OPERATIONS)}.")
    return operation
