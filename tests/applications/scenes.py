"""Small scenes with known answers, and the shortest way from a store to its outputs."""

import av
import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

from hstcut.applications.table import open_corpus
from hstcut.solver.solve import solve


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


def solved(store, index=0):
    """The labels and the model's outputs, which must be the ones that it declares."""
    corpus = open_corpus(store)

    def label(problem):
        return solve(problem, preset="fast").labels

    problem = corpus.problem(index)
    nodes, edges, label_count = corpus.size(index)
    assert problem.unary.shape == (nodes, label_count) and len(problem.edges) <= edges
    labels = label(problem)
    found = corpus.interpret(index, labels, label)
    assert {name: (values.ndim, values.dtype) for name, values in found.items()} == {
        name: (len(output.dims), np.dtype(output.dtype)) for name, output in corpus.outputs.items()
    }
    return found | {"labels": labels}
