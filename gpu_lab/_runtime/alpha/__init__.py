"""Taking alpha, or a mask, off an image and putting it back, so that no plan has to know of it."""

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu, aligned
from gpu_lab._base.arithmetic import ceil_div


class Split:
    def twin(self, images: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return images[..., :-1], images[..., -1:]

    def cpu(self, cpu: Cpu, images: np.ndarray, colour: np.ndarray, alpha: np.ndarray) -> None:
        _on_cpu("split", cpu, images, colour, alpha)

    def gpu(self, gpu: Gpu, images: DeviceArray, colour: DeviceArray, alpha: DeviceArray) -> None:
        _on_gpu("split", gpu, images, colour, alpha)


class Merge:
    def twin(self, colour: np.ndarray, alpha: np.ndarray) -> np.ndarray:
        return np.concatenate([colour, alpha], axis=-1)

    def cpu(self, cpu: Cpu, colour: np.ndarray, alpha: np.ndarray, images: np.ndarray) -> None:
        _on_cpu("merge", cpu, images, colour, alpha)

    def gpu(self, gpu: Gpu, colour: DeviceArray, alpha: DeviceArray, images: DeviceArray) -> None:
        _on_gpu("merge", gpu, images, colour, alpha)


class KeepAlpha:
    """Copies alpha over what a plan made of it."""

    def twin(self, images: np.ndarray, out: np.ndarray) -> None:
        out[..., -1] = images[..., -1]

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel = CpuKernel(__package__, "keep_alpha", dtype=out.dtype.name)
        cpu.launch(kernel, out.shape[1], image=images, out=out, cost=0.5)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        count, height, width, _ = out.shape
        kernel = CudaKernel("channels", "keep_alpha", SAMPLE=out.dtype)
        gpu.launch(kernel, Cells(width, height, count), images=images, results=out)


def _on_cpu(name: str, cpu: Cpu, images: np.ndarray, colour: np.ndarray, alpha: np.ndarray) -> None:
    colours = colour.shape[3]
    kernel = CpuKernel(__package__, name, colours=colours if colours in (1, 3) else 0)
    cpu.launch(kernel, images.shape[1], image=images, colour=colour, alpha=alpha)


def _on_gpu(
    name: str, gpu: Gpu, images: DeviceArray, colour: DeviceArray, alpha: DeviceArray
) -> None:
    count, height, width, colours = colour.shape
    if images.dtype != np.uint8 or colours not in (1, 3):
        kernel, cells = (
            CudaKernel("channels", name, SAMPLE=images.dtype),
            Cells(width, height, count),
        )
        return gpu.launch(kernel, cells, images=images, colours=colour, alphas=alpha)
    whole_vectors = aligned(images, to=4 * (colours + 1))
    kernel = CudaKernel("alpha", name, COLOURS=colours, ALIGNED=whole_vectors)
    cells = Cells(ceil_div(width, 4), height, count)
    gpu.launch(kernel, cells, images=images, colours=colour, alphas=alpha)
