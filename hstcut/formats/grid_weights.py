"""The names of a grid's weights, which .npz files and input stores share."""

# The step from an edge's first end to its second, in the order that Problem.grid takes weights.
DIRECTIONS = {
    "weight_depth": {"z": 1},
    "weight_vertical": {"y": 1},
    "weight_horizontal": {"x": 1},
    "weight_down_right": {"y": 1, "x": 1},
    "weight_down_left": {"y": 1, "x": -1},
}
DIAGONALS = ("weight_down_right", "weight_down_left")
GRID_AXES = ("z", "y", "x")
# The grids that a store can hold, by their weights in the order that Problem.grid takes them.
PLANE = ("weight_vertical", "weight_horizontal")
VOLUME = ("weight_depth", *PLANE)
GRAPH: tuple[str, ...] = ()
