"""A whole CUDA program: built by nvcc as it stands, and run on a card or on the simulator.

    the program + standin/  <--channel-->  runtime/  -->  the simulator

For the simulator, `build` links the C++ of standin/ in place of CUDA's runtime. The program is a
`process` of its own, so its crash is not ours, and it sends each call to `runtime` to be served.
"""
