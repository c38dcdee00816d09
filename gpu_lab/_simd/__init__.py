"""Explicit vectors for Numba, on any processor that LLVM knows.

Numba widens every integer to 64 bits and LLVM's vectoriser gives up easily, so the kernels say
what they mean: lanes keep their type and wrap around, and a scalar beside a vector takes its type.

kernel    `@kernel`, which declares arguments and scratch
kinds     pointers, vectors and `@inline`
memory    loads and stores
lanes     operators and other work within each lane
shuffles  moving between lanes, widening and narrowing
pairs     multiplying and adding two samples at a time
planes    RGB pixels as a vector for each channel
alpha     copying alpha back
target    the processor; it alone does not import Numba
"""
