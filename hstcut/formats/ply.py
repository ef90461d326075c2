"""Coloured point clouds, as binary PLY."""

from pathlib import Path

import numpy as np

PROPERTIES = [f"float {axis}" for axis in "xyz"] + [f"uchar {c}" for c in ("red", "green", "blue")]


def write_ply(
    path: Path, points: np.ndarray, colours: np.ndarray, confidence: np.ndarray | None
) -> None:
    """Write points (point, 3), uint8 colours (point, 1 or 3) and any confidence (point,)."""
    confidence_fields = int(confidence is not None)
    vertices = np.empty(
        len(points),
        [("place", "<f4", 3), ("colour", "u1", 3), ("sure", "<f4", (confidence_fields,))],
    )
    vertices["place"], vertices["colour"] = points, colours
    if confidence is not None:
        vertices["sure"][:, 0] = confidence
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(points)}"]
    header += [f"property {name}" for name in PROPERTIES + ["float confidence"] * confidence_fields]
    with path.open("wb") as file:
        file.write("\n".join([*header, "end_header", ""]).encode())
        vertices.tofile(file)
