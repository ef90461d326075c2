"""Denoise a corpus with your own energy, whose weight is tuned against the truth."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from skimage.data import camera

import hstcut

LEVELS = np.linspace(0, 255, 32)

# The instances are sixteen crops of one photograph.
clean = camera()[::2, ::2].reshape(4, 64, 4, 64).swapaxes(1, 2).reshape(16, 64, 64)
noisy = np.random.default_rng(0).normal(clean, 25)
dims = ("instance", "y", "x")
corpus = xr.Dataset({"noisy": (dims, noisy), "clean": (dims, clean)})


def pose(instance: xr.Dataset, weight: float = 1.0) -> hstcut.Problem:
    unary = (instance.noisy.values[..., None] - LEVELS) ** 2
    return hstcut.Problem.grid(unary, hstcut.distances.truncated_linear(len(LEVELS)), weight)


def closeness(labels: np.ndarray, instance: xr.Dataset) -> float:
    return -np.sqrt(np.mean((LEVELS[labels] - instance.clean.values) ** 2))


search = {"weight": (10.0, 3000.0)}
tuned = hstcut.tune(corpus, "weight.json", problem=pose, search=search, measure=closeness, trials=8)
results = hstcut.run(corpus, "denoised.zarr", problem=pose, parameters=tuned)

figure, panels = plt.subplots(1, 2, figsize=(8, 4.3), layout="constrained")
pictures = {"Noisy": noisy, f"With the weight {tuned['weight']:.0f}": LEVELS[results.labels.values]}
for axes, (title, crops) in zip(panels, pictures.items(), strict=True):
    whole = crops.reshape(4, 4, 64, 64).swapaxes(1, 2).reshape(256, 256)
    axes.imshow(whole, cmap="gray", vmin=0, vmax=255)
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("tuned_corpus.png")
plt.show()
