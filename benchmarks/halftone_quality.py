"""How far each kind of halftone is from its photograph: the table in docs/quality.md.

The figures are the same on every machine and backend. Run: python benchmarks/halftone_quality.py
"""

from pathlib import Path

import gpu_lab as gl

SAMPLES = Path(__file__).parent.parent / "samples"
METHODS = {"window 3": {"window": 3}, "window 5": {"window": 5}, "block 4": {"block": 4}}


def table() -> str:
    lines = [
        "| Photograph | Method | MAD | RMSE | PSNR (dB) | SSIM | Global SSIM |",
        "|---|---|--:|--:|--:|--:|--:|",
    ]
    for name in ("camera", "astronaut", "coffee"):
        grey = gl.read(SAMPLES / f"{name}.png", gray=True)
        for method, parameters in METHODS.items():
            figures = gl.compare(grey, gl.binarize(grey, **parameters))
            row = "| {} | {} | {:.1f} | {:.1f} | {:.2f} | {:.3f} | {:.3f} |"
            lines.append(row.format(name, method, *figures))
    return "\n".join(lines)


if __name__ == "__main__":
    print(table())
