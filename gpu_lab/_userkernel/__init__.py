"""A user's own CUDA: compiled as it stands, and run on any device.

    Source --compiler--> UserFile --binding--> Binding, which runs on any Device

`declarations` reads the kernels' parameters from the compiler's debugging information. `raw` runs
any kernel with the caller's arguments. `rendering` shows findings, whoever made them.
"""
