"""Print the extra that suits this machine's NVIDIA driver and cards, or nothing without one.

The argument is the environment to install into. A CuPy that it has stays, since two would clash.
"""

import subprocess
import sys
from pathlib import Path

FIRST_DRIVER_FOR_CUDA_13 = 580
OLDEST_CARD_FOR_CUDA_13 = 7.5


def extra(environment: Path) -> str:
    for name in "cuda12", "cuda13":
        if any(environment.glob(f"lib/*/site-packages/cupy_{name}x-*.dist-info")):
            return name
    query = ["nvidia-smi", "--query-gpu=driver_version,compute_cap", "--format=csv,noheader"]
    try:
        answer = subprocess.run(query, capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return ""
    try:
        cards = [line.split(",") for line in answer.splitlines()]
        recent = all(
            int(driver.split(".")[0]) >= FIRST_DRIVER_FOR_CUDA_13
            and float(capability) >= OLDEST_CARD_FOR_CUDA_13
            for driver, capability in cards
        )
    except ValueError:
        recent = False  # CUDA 12 runs on old and new drivers alike
    return "cuda13" if recent else "cuda12"


if __name__ == "__main__":
    print(extra(Path(sys.argv[1])))
