"""TGA's run-length packets. Each one's place depends on the last, so NumPy cannot do this."""

from gpu_lab._simd.kinds import Band, Memory, inline


def expand(size: int) -> Band:
    """For pixels of `size` bytes. `filled` stays short of `wanted` if the packets end first."""

    @inline
    def band(
        _top: int,
        _bottom: int,
        _: Memory,
        packets: Memory,
        available: int,
        pixels: Memory,
        wanted: int,
        filled: Memory,
    ) -> None:
        read = done = 0
        while done < wanted and read < available:
            repeats = packets[read] >= 128
            count = min((packets[read] & 127) + 1, wanted - done)
            body, run = packets + (read + 1), pixels + done * size
            read += 1 + (size if repeats else count * size)
            if read > available:
                break
            if repeats:
                for i in range(count):
                    for byte in range(size):
                        run[i * size + byte] = body[byte]
            else:
                for i in range(count * size):
                    run[i] = body[i]
            done += count
        filled[0] = done

    return band
