"""The CPU path against OpenCV, libvips and Pillow, in one run on the same cores."""
