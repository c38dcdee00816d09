"""Print the extra that suits this machine's NVIDIA driver and cards, or nothing without one."""

import subprocess

FIRST_DRIVER_FOR_CUDA_13 = 580
OLDEST_CARD_FOR_CUDA_13 = 7.5


def extra() -> str:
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
    print(extra())
