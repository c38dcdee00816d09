"""What the simulator's counts say of kernels, whoever wrote them.

    launches --totals--> Totals --facts, occupancy--> KernelFacts --advice--> Advice

`listing` shows the source with each line's counts.
"""
