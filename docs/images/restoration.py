"""Makes restoration.png. Run: python docs/images/restoration.py"""

from pathlib import Path

import numpy as np

import gpu_lab as gl

HERE = Path(__file__).parent
SAMPLES = HERE.parent.parent / "samples"

camera = gl.read(SAMPLES / "camera.png")
filter = gl.fit_restore([(gl.gaussian(camera, sigma=2.4), camera)])

original = gl.read(SAMPLES / "astronaut.png")
blurred = gl.gaussian(original, sigma=2.4)
panels = [image[20:280, 100:360] for image in (blurred, gl.restore(blurred, filter), original)]
gap = np.full((260, 6, 3), 255, np.uint8)
gl.write(HERE / "restoration.png", np.hstack([panels[0], gap, panels[1], gap, panels[2]]))
