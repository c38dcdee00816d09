"""What the 3×3 filters share: rows slide through registers, and each filter only combines them.

The twin's `correlate` takes weights of any size, and serves `convolve` too.
"""
