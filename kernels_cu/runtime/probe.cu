// The smallest proof that a GPU works: `backend="auto"` takes CUDA only if this gives the sum of
// the four bytes. It uses dp4a, so a card too old for the real kernels fails here.
#include "common.cuh"

KERNEL probe(u32* sum, u32 bytes) { *sum = __dp4a(bytes, 0x01010101u, 0u); }

// Its time is the floor of every kernel's.
KERNEL nothing() {}
