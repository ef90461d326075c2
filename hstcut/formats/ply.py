"""Coloured point clouds, as binary PLY."""

from pathlib import Path

import numpy as np

VERTEX = np.dtype([("place", "<f4", 3), ("colour", "u1", 3)])
PROPERTIES = [f"float {axis}" for axis in "xyz"] + [f"uchar {c}" for c in ("red", "green", "blue")]


def write_ply(path: Path, points: np.ndarray, colours: np.ndarray) -> None:
    """(point, 3), and uint8 (point, 1) or (point, 3)."""
    vertices = np.empty(len(points), VERTEX)
    vertices["place"], vertices["colour"] = points, colours
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(points)}"]
    header += [*(f"property {each}" for each in PROPERTIES), "end_header", ""]
    with path.open("wb") as file:
        file.write("\n".join(header).encode())
        vertices.tofile(file)
