"""Stand-ins for the functions of `cupy_backends.cuda.api.runtime`, under the same names."""

import ctypes
import itertools
import struct
import threading

import numpy as np

from tests.double.streams import DEFAULT_STREAM, Copy, Fill, Work, canonical

INVALID_VALUE, OUT_OF_MEMORY, NO_DRIVER, NO_DEVICE = 1, 2, 35, 100
INVALID_DEVICE, INVALID_HANDLE, NOT_READY, ILLEGAL_ADDRESS = 101, 400, 600, 700
LAUNCH_TIMEOUT = 702

_MEMORY_TYPES = {"pageable": 0, "pinned": 1, "device": 2}
_TO_DEVICE, _TO_HOST, _WITHIN_DEVICE = 1, 2, 3
_NON_BLOCKING, _DISABLE_TIMING = 1, 2
_CAPABILITY_ATTRIBUTES = (75, 76)
_LINEAR_MEMORY = 2
_STALE = 0xA5  # what new pinned memory holds


class Runtime:
    def __init__(self, double, real):
        self._double, self._streams, self._real = double, double.streams, real
        self._pinned = {}
        self._homes = {}  # address: device
        self._thread = threading.local()
        self._events = {}  # handle: (flags, its latest record)
        self._handles = itertools.count(0x100)

    def _require(self, condition, status):
        self._real.check_status(0 if condition else status)

    # Devices

    def _ensure_context(self):
        pass

    def driverGetVersion(self):
        return self._double.driver_version if self._double.is_on else 0

    def getDeviceCount(self):
        return self._double.devices

    def getDevice(self):
        return getattr(self._thread, "device", 0)

    def setDevice(self, device):
        self._require(0 <= device < self._double.devices, INVALID_DEVICE)
        self._thread.device = device

    def deviceGetPCIBusId(self, device):
        return "0000:00:00.0"

    def deviceGetAttribute(self, attribute, device):
        known = {
            "MaxThreadsPerBlock": 1024,
            "MaxThreadsPerMultiProcessor": 1024,
            "MaxBlockDimX": 1024,
            "MaxBlockDimY": 1024,
            "MaxBlockDimZ": 64,
            "MaxGridDimX": 2**31 - 1,
            "MaxGridDimY": 65535,
            "MaxGridDimZ": 65535,
            "MaxSharedMemoryPerBlock": 48 * 1024,
            "MaxSharedMemoryPerBlockOptin": 48 * 1024,
            "MultiProcessorCount": 4,
            "WarpSize": 32,
            "L2CacheSize": self._double.l2_bytes,
        }
        values = {getattr(self._real, f"cudaDevAttr{name}"): known[name] for name in known}
        values |= zip(_CAPABILITY_ATTRIBUTES, self._double.capability, strict=True)
        return values.get(attribute, 0)

    def getDeviceProperties(self, device):
        double = self._double
        return {
            "name": double.name.encode(),
            "major": double.capability[0],
            "minor": double.capability[1],
            "totalGlobalMem": double.memory,
            "l2CacheSize": double.l2_bytes,
            "multiProcessorCount": 4,
            "maxThreadsPerBlock": 1024,
            "maxThreadsPerMultiProcessor": 1024,
            "sharedMemPerBlock": 48 * 1024,
            "warpSize": 32,
        }

    def deviceSynchronize(self):
        self._streams.wait_for_all()

    # Memory

    def memGetInfo(self):
        return max(self._double.memory - self._double.memory_used, 0), self._double.memory

    def malloc(self, nbytes):
        self._require(self.getDevice() not in self._double.full, OUT_OF_MEMORY)
        self._require(nbytes <= self.memGetInfo()[0], OUT_OF_MEMORY)
        address = self._double.machine.allocate(nbytes)
        self._double.allocations[address] = nbytes
        self._homes[address] = self.getDevice()
        return address

    def free(self, address):
        del self._double.allocations[address]
        self._double.left_over.discard(address)
        self._when_idle(lambda: self._double.machine.free(address))

    def hostAlloc(self, nbytes, flags):
        buffer = np.full(nbytes, _STALE, np.uint8)
        self._pinned[buffer.ctypes.data] = buffer
        return buffer.ctypes.data

    def freeHost(self, address):
        self._when_idle(lambda: self._pinned.pop(address))

    def _when_idle(self, release):
        # The garbage collector can free while work is running. That memory is left allocated.
        if not self._streams.is_running:
            self._streams.wait_for_all()
            release()

    def _allocation_of(self, address):
        allocations = list((self._double.allocations | self._double.variables).items())
        return next((at for at, size in allocations if 0 <= address - at < size), None)

    def _kind(self, address):
        if self._allocation_of(address) is not None:
            return "device"
        is_pinned = any(0 <= address - at < len(data) for at, data in list(self._pinned.items()))
        return "pinned" if is_pinned else "pageable"

    def pointerGetMemoryType(self, address):
        return _MEMORY_TYPES[self._kind(address)]

    def pointerGetAttributes(self, address):
        device = self._homes.get(self._allocation_of(address), 0)
        kind = self.pointerGetMemoryType(address)
        return self._real.PointerAttributes(device, address, address, kind)

    def memcpyAsync(self, target, source, nbytes, direction, stream):
        copy = Copy(
            stream=stream, nbytes=nbytes, source=self._kind(source), target=self._kind(target)
        )
        from_device, to_device = copy.source == "device", copy.target == "device"
        self._require(from_device or direction not in (_TO_HOST, _WITHIN_DEVICE), INVALID_VALUE)
        self._require(to_device or direction not in (_TO_DEVICE, _WITHIN_DEVICE), INVALID_VALUE)
        machine = self._double.machine
        # The driver takes pageable memory at once, and does not return before it has filled any.
        staged = _host_bytes(source, nbytes).copy() if copy.source == "pageable" else None

        def move():
            data = staged
            if data is None:
                data = machine.read(source, nbytes) if from_device else _host_bytes(source, nbytes)
            if to_device:
                machine.write(target, data)
            else:
                _host_bytes(target, nbytes)[:] = data

        copy.action = move
        self._double.queue(copy)
        if copy.target == "pageable":
            self._streams.wait(copy)

    def memcpy(self, target, source, nbytes, direction):
        self.memcpyAsync(target, source, nbytes, direction, DEFAULT_STREAM)
        if direction != _WITHIN_DEVICE:
            self.streamSynchronize(DEFAULT_STREAM)

    def memsetAsync(self, address, value, nbytes, stream):
        def fill():
            self._double.machine.write(address, np.full(nbytes, value & 255, np.uint8))

        self._double.queue(Fill(stream=stream, action=fill, nbytes=nbytes))

    def memset(self, address, value, nbytes):
        self.memsetAsync(address, value, nbytes, DEFAULT_STREAM)

    # Textures

    def createTextureObject(self, resource, reading):
        """The layouts are those of cudaResourceDesc and cudaTextureDesc."""
        from gpu_lab._ptxsim import Texture

        fields = struct.unpack("iP5i3N", ctypes.string_at(resource, 64))
        kind, address, *bits, number, width, height, pitch = fields
        *modes, linear, scaled, normalized = struct.unpack("5i20xi", ctypes.string_at(reading, 44))
        modes = [("wrap", "clamp", "mirror", "border")[mode] for mode in modes]
        if kind == _LINEAR_MEMORY:
            width, modes = 8 * width // sum(bits), ["border"]
        self._require(pitch % 32 == 0, INVALID_VALUE)
        dtype, channels = f"{('int', 'uint', 'float')[number]}{bits[0]}", np.count_nonzero(bits)
        sampling = tuple(modes), bool(linear), bool(normalized), bool(scaled)
        texture = Texture(address, dtype, int(channels), width, height, pitch, 0, *sampling)
        return self._double.machine.create_texture(texture)

    def destroyTextureObject(self, handle):
        self._double.machine.destroy_texture(handle)  # at once, whatever is queued

    # Streams

    def streamCreateWithFlags(self, flags):
        stream = next(self._handles)
        if flags & _NON_BLOCKING:
            self._streams.non_blocking.add(stream)
        return stream

    def streamCreateWithPriority(self, flags, priority):
        return self.streamCreateWithFlags(flags)

    def streamCreate(self):
        return self.streamCreateWithFlags(0)

    def streamDestroy(self, stream):
        pass  # its work is still done

    def streamIsCapturing(self, stream):
        return 0

    def streamSynchronize(self, stream):
        self._streams.wait(self._streams.put(Work(stream=stream)))

    def streamQuery(self, stream):
        return NOT_READY if self._streams.queues[canonical(stream)] else 0

    def streamWaitEvent(self, stream, event, flags=0):
        if record := self._events[event][1]:
            self._streams.put(Work(stream=stream, after=[record]))

    # Events

    def eventCreateWithFlags(self, flags):
        event = next(self._handles)
        self._events[event] = flags, None
        return event

    def eventCreate(self):
        return self.eventCreateWithFlags(0)

    def eventDestroy(self, event):
        del self._events[event]

    def eventRecord(self, event, stream):
        self._events[event] = self._events[event][0], self._streams.put(Work(stream=stream))

    def eventQuery(self, event):
        record = self._events[event][1]
        return NOT_READY if record and record.end is None else 0

    def eventSynchronize(self, event):
        if record := self._events[event][1]:
            self._streams.wait(record)

    def eventElapsedTime(self, first, second):
        for flags, record in (self._events[first], self._events[second]):
            self._require(record and not flags & _DISABLE_TIMING, INVALID_HANDLE)
            self._require(record.end is not None, NOT_READY)
        return self._events[second][1].end - self._events[first][1].end


def _host_bytes(address, nbytes):
    return np.frombuffer((ctypes.c_char * nbytes).from_address(address), np.uint8)
