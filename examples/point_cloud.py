"""Clean up the noisy classes of scattered points: one problem on a graph."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial import KDTree

import hstcut

rng = np.random.default_rng(0)
points = rng.uniform(-1, 1, (8000, 2))
turns = np.arctan2(*points.T) / (2 * np.pi) + 0.6 * np.hypot(*points.T)
truth = np.floor(4 * turns).astype(int) % 4  # a spiral with four arms
unary = (
    rng.normal(size=(len(points), 4)) - np.eye(4)[truth]
)  # (node, label), from a poor classifier

edges = KDTree(points).query_pairs(0.04, output_type="ndarray")  # (edge, 2)
problem = hstcut.Problem.graph(unary, edges, hstcut.distances.potts(4), weights=0.5)
result = hstcut.solve(problem)
print(result)

figure, panels = plt.subplots(1, 2, figsize=(8, 4.2), layout="constrained")
labelings = {"Each point alone": unary.argmin(axis=1), "With its neighbours": result.labels}
for axes, (title, labels) in zip(panels, labelings.items(), strict=True):
    axes.scatter(*points.T, c=labels, s=6)
    axes.set(title=f"{title}: {np.mean(labels == truth):.0%} right", xticks=[], yticks=[])
figure.savefig("point_cloud.png")
plt.show()
