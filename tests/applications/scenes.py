"""Small scenes with known answers, and the shortest way from a store to its outputs."""

import av
import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter, map_coordinates

from hstcut.applications.registry import open_corpus
from hstcut.pipeline.answers import solve_instance
from hstcut.solver.settings import Settings


def texture(height=24, width=40, seed=0, channels=3):
    noise = np.random.default_rng(seed).random((height, width, channels))
    smooth = gaussian_filter(noise, (0.8, 0.8, 0))
    return np.rint((smooth - smooth.min()) / np.ptp(smooth) * 255).astype(np.uint8)


def shifted_pair(disparity=3, **size):
    left = texture(**size)
    return left, np.roll(left, -disparity, axis=1)


def save(path, values):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(values[..., 0] if values.shape[2:] == (1,) else values).save(path)
    return path


def save_pfm(path, values, scale=-1.0):
    header = f"Pf\n{values.shape[1]} {values.shape[0]}\n{scale}\n".encode()
    path.write_bytes(header + values[::-1].astype("<f4" if scale < 0 else ">f4").tobytes())
    return path


def save_video(path, frames, codec="ffv1", pixels="bgr0", source="rgb24", moments=None, rate=10):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=rate)
        stream.height, stream.width = frames[0].shape[:2]
        stream.pix_fmt = pixels
        for values, moment in zip(frames, moments or range(len(frames)), strict=True):
            frame = av.VideoFrame.from_ndarray(values, format=source)
            frame.pts = moment
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def stored(store, name, index=0):
    return open_corpus(store).source.read(name, index)


def solved(store, index=0, preset="fast"):
    """The labels and the model's outputs, which must be the ones that it declares."""
    corpus = open_corpus(store)
    found = solve_instance(corpus, index, Settings(preset=preset))
    for name, output in corpus.outputs.items():
        assert np.ndim(found[name]) == len(output.dims)
        assert np.asarray(found[name]).dtype.type == np.dtype(output.dtype).type
    assert corpus.energy(index, found) == pytest.approx(found["energy"] - corpus.offset(index))
    return found


def boxed_pair(left_edge=70, seed=0, height=96, width=160):
    """A box at disparity 14 before a floor that slants from 3 to 9, and the true disparity."""
    y, x = np.indices((height, width))
    truth = 3 + 6 * y / height
    ground = texture(height, width + 20, seed, 1)[..., 0]
    box = texture(40, 40, seed + 50, 1)[..., 0]
    left, right = (map_coordinates(ground, (y, x + shift), np.float32) for shift in (0, truth))
    left[30:70, left_edge : left_edge + 40] = right[30:70, left_edge - 14 : left_edge + 26] = box
    truth[30:70, left_edge : left_edge + 40] = 14
    return *(np.rint(view.clip(0, 255)).astype(np.uint8) for view in (left, right)), truth
