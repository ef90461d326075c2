"""Pictures into an MP4 file."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

import numpy as np

from hstcut.solver.errors import InputError

MAX_FPS = 1000


def write_video(
    path: Path, pictures: Iterable[np.ndarray | None], size: tuple[int, int], fps: float
) -> None:
    """H.264 where the encoder exists. Smaller pictures are padded to `size`; None is black."""
    try:
        import av
    except ImportError as error:
        raise InputError(
            "writing MP4 needs PyAV: `pip install av`, or install hstcut's video extra"
        ) from error
    if not 1 / MAX_FPS <= fps <= MAX_FPS:
        raise InputError(f"fps is {fps}: it must be from {1 / MAX_FPS} to {MAX_FPS}")
    # Players expect 4:2:0 colour, which needs even sides.
    height, width = (side + side % 2 for side in size)
    rate = Fraction(fps).limit_denominator(1001)
    with av.open(str(path), "w", format="mp4", options={"movflags": "+faststart"}) as container:
        if "libx264" in av.codecs_available:
            stream = container.add_stream("libx264", rate, {"crf": "16"})
        else:
            stream = container.add_stream("mpeg4", rate, bit_rate=int(height * width * rate))
        stream.height, stream.width, stream.pix_fmt = height, width, "yuv420p"
        for picture in pictures:
            canvas = np.zeros((height, width, 3), np.uint8)
            if picture is not None:
                canvas[: picture.shape[0], : picture.shape[1]] = np.atleast_3d(picture)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(canvas, format="rgb24")))
        container.mux(stream.encode())
