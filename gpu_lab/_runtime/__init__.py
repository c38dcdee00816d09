"""What all operations share. A call goes through these modules in turn:

operation          check the parameters, and make a pipeline of them
call               take the caller's image and `out`; `dask` instead builds a graph of tiles
pillow, masked     Pillow images and masked arrays, as plain arrays and back
arrays, layout     kinds of array and their backend; sample type and axes
pipeline           plan each step for the image's shape and type, within its `border` and a `crop`
strips             on the CPU, a chain goes a strip of rows at a time
memory, tiling     split what the card cannot hold
stage              what is done around every plan: `missing` samples, `bands`, and
                   `alpha` (by which colour is `weighted`)
plan               what an operation implements, and a backend runs
"""
