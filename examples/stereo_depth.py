"""Find the depth of a real stereo pair in metres, and how sure each pixel is."""

from pathlib import Path

import matplotlib.pyplot as plt
from skimage.data import stereo_motorcycle

import hstcut

# The pair is from the Middlebury 2014 data of Scharstein et al., and comes with scikit-image.
left, right, _ = stereo_motorcycle()
calibration = Path("motorcycle-calib.txt")
calibration.write_text("cam0=[995 0 311; 0 995 255; 0 0 1]\ndoffs=31.1\nbaseline=193\n", "utf-8")
result = hstcut.stereo(left, right, calibration=calibration)
print(f"The median depth is {result.depth.median().item():.2f} m")

figure, panels = plt.subplots(1, 3, figsize=(12, 2.9), layout="compressed")
panels[0].imshow(left)
figure.colorbar(panels[1].imshow(result.depth, cmap="turbo_r", vmax=5), label="metres")
figure.colorbar(panels[2].imshow(result.confidence, cmap="gray", vmin=0, vmax=1))
for axes, title in zip(panels, ("Left view", "Depth", "Confidence"), strict=True):
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("stereo_depth.png")
plt.show()
