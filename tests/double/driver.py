"""Stand-ins for the functions of `cupy_backends.cuda.api.driver`, under the same names."""

import ctypes

from tests.double.streams import Launch

INVALID_VALUE, NOT_FOUND = 1, 500
_MAX_THREADS, _MAX_DYNAMIC_SHARED = 0, 8  # attributes of a function


class Driver:
    def __init__(self, double, real):
        self._double, self._real = double, real
        self._objects = [None]  # modules and functions, by handle

    def _keep(self, thing):
        self._objects.append(thing)
        return len(self._objects) - 1

    def error(self, status, text):
        """CuPy's own exception. Its constructor would ask the real driver for the text."""
        error = self._real.CUDADriverError.__new__(self._real.CUDADriverError)
        error.status, error.args = status, (text,)
        return error

    def moduleLoadData(self, image):
        from gpu_lab._ptxsim import parse

        return self._keep(parse(image.rstrip(b"\0").decode()))

    def moduleUnload(self, module):
        pass

    def moduleGetFunction(self, module, name):
        if name not in self._objects[module].functions:
            raise self.error(NOT_FOUND, "CUDA_ERROR_NOT_FOUND: named symbol not found")
        return self._keep((self._objects[module], name))

    def moduleGetGlobal(self, module, name):
        address, size = self._double.machine.variable(self._objects[module], name)
        self._double.variables[address] = size
        return address

    def funcGetAttribute(self, attribute, function):
        module, name = self._objects[function]
        threads = module.functions[name].max_threads or 1024
        return {_MAX_THREADS: threads, _MAX_DYNAMIC_SHARED: 48 * 1024}.get(attribute, 0)

    def funcSetAttribute(self, function, attribute, value):
        if attribute == _MAX_DYNAMIC_SHARED and value > 48 * 1024:
            raise self.error(INVALID_VALUE, "CUDA_ERROR_INVALID_VALUE: invalid argument")

    def launchKernel(self, function, gx, gy, gz, bx, by, bz, shared_bytes, stream, pointers, extra):
        from gpu_lab._ptxsim import LaunchRefused
        from gpu_lab._ptxsim.limits import check_launch

        double, (module, name) = self._double, self._objects[function]
        sizes = [parameter.size for parameter in module.functions[name].parameters]
        addresses = (ctypes.c_size_t * len(sizes)).from_address(pointers) if sizes else ()
        args = [ctypes.string_at(at, size) for at, size in zip(addresses, sizes, strict=True)]
        grid, block = (gx, gy, gz), (bx, by, bz)
        try:
            check_launch(module, name, grid, block, args, shared_bytes)
        except LaunchRefused as error:
            raise self.error(INVALID_VALUE, "CUDA_ERROR_INVALID_VALUE: invalid argument") from error

        def run():
            if double.runs(launch):
                outcome = double.machine.launch(module, name, grid, block, args, shared_bytes)
                launch.counts = outcome.strictly()
            double.after_launch(launch)

        launch = Launch(
            stream=stream,
            action=run,
            name=name,
            grid=grid,
            block=block,
            args=args,
            shared_bytes=shared_bytes,
        )
        double.streams.now += double.launch_overhead
        double.queue(launch)
