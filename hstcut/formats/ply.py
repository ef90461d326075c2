"""Coloured point clouds, as binary PLY."""

from pathlib import Path

import numpy as np

PROPERTIES = [f"float {axis}" for axis in "xyz"] + [f"uchar {c}" for c in ("red", "green", "blue")]


def write_ply(
    path: Path, points: np.ndarray, colours: np.ndarray, confidence: np.ndarray | None
) -> None:
    """(point, 3); uint8 (point, 1) or (point, 3); and (point,), if there is any."""
    more = int(confidence is not None)
    vertices = np.empty(
        len(points), [("place", "<f4", 3), ("colour", "u1", 3), ("sure", "<f4", (more,))]
    )
    vertices["place"], vertices["colour"] = points, colours
    if confidence is not None:
        vertices["sure"][:, 0] = confidence
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(points)}"]
    header += [f"property {name}" for name in PROPERTIES + ["float confidence"] * more]
    with path.open("wb") as file:
        file.write("\n".join([*header, "end_header", ""]).encode())
        vertices.tofile(file)
