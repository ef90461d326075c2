"""Cut a photograph into regions from a few strokes: one problem on a grid."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import distance_transform_edt
from skimage import color, data, segmentation

import hstcut

image = data.coffee()
strokes = np.full(image.shape[:2], -1)  # the label of each painted pixel, and otherwise -1
strokes[20:380, 15:25] = strokes[30:380, 560:570] = strokes[2:8, 100:500] = 0  # the table
strokes[135:150, 235:345] = 1  # the coffee
strokes[50:58, 240:340] = strokes[80:125, 180:188] = 2  # the inside of the cup
strokes[190:290, 105:115] = strokes[350:358, 220:310] = strokes[170:240, 450:458] = 3  # the saucer

# A label costs more, the less a pixel's colour is like that of the label's strokes, and the
# further away they are. A painted pixel may take no other label.
lab = color.rgb2lab(image)
unary = np.zeros((*strokes.shape, 4))
for label in range(4):
    is_painted = strokes == label
    unary[..., label] = np.linalg.norm(lab - lab[is_painted].mean(axis=0), axis=2) / 20
    unary[..., label] += distance_transform_edt(~is_painted) / 100
    unary[(strokes >= 0) & ~is_painted, label] = np.inf

# A boundary is cheap where the colour changes: first between rows, then between columns.
steps = [np.square(np.diff(lab, axis=axis)).sum(axis=2) for axis in (0, 1)]
weights = tuple(1 + 20 * np.exp(-step / step.mean()) for step in steps)

result = hstcut.solve(hstcut.Problem.grid(unary, hstcut.distances.potts(4), weights))
print(result)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
left.imshow(image)
left.imshow(np.ma.masked_less(strokes, 0), cmap="cool", interpolation="nearest")
right.imshow(segmentation.mark_boundaries(image, result.labels, mode="thick"))
left.set(title="Strokes", xticks=[], yticks=[])
right.set(title="Regions", xticks=[], yticks=[])
figure.savefig("scribbles.png")
plt.show()
