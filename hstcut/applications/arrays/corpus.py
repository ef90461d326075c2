"""Instances given as plain arrays of costs, on a grid or a graph."""

import math
import warnings
from typing import Any

import numpy as np

from hstcut.applications.corpus import GridCorpus
from hstcut.datasets.inputs.source import Source, Window
from hstcut.errors import InputError
from hstcut.formats.grid_weights import DIAGONALS, DIRECTIONS
from hstcut.solver.energy.costs import spread_costs
from hstcut.solver.energy.distances import potts
from hstcut.solver.energy.pairwise_tables import fitted
from hstcut.solver.energy.problem import Problem
from hstcut.solver.tiles.tiling import Box, shape_of

LAYOUTS = (("y", "x"), ("z", "y", "x"), ("node",))


class ArrayCorpus(GridCorpus):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        choice = self._find_choice()
        label_dims = next(
            (dims for dims in LAYOUTS if {*dims, choice} == set(source.dims.get("unary", ()))), None
        )
        if label_dims is None:
            self._suggest_renaming()
            raise self._misfit(
                "unary",
                "(instance, y, x, label), (instance, z, y, x, label) or (instance, node, label)",
            )
        self.label_dims, self.is_grid = label_dims, label_dims != ("node",)
        self.shared_distance = not {"distance", "tables", "label_size"} & source.varying
        self._axes = {"unary": (*label_dims, choice), "distance": ("label", "other_label")}
        self._find_tables()
        if "candidates" in source.dims:
            self._axes["candidates"] = self._axes["unary"]
        self._directions = self._find_directions()
        if label_dims == ("node",):
            self._axes["edges"] = ("edge", "end")
        for name, axes in self._axes.items():
            if set(source.dims.get(name, ())) != set(axes):
                raise self._misfit(name, f"({', '.join(axes)}), with or without instance")
        self.is_grid &= "label_costs" not in source.dims  # they are global, so tiles cannot work
        self._check_sizes()
        self._check_weights()
        self._weight_axes = {
            name: self._match_axes(name) for name in self._directions if name in source.dims
        }

    @property
    def max_labels(self) -> int:
        return self.source.sizes["label"]

    def label_count(self, index: int) -> int:
        return self.source.extent("label", index)

    def choice_count(self, index: int) -> int:
        return self.source.extent(self._axes["unary"][-1], index)

    def edge_count(self, index: int) -> int:
        if "edges" in self._axes:
            return self.source.extent("edge", index)
        return sum(
            math.prod(self._edge_shape(name, self.shape(index))) for name in self._directions
        )

    def distance(self, index: int) -> np.ndarray:
        labels = self.label_count(index)
        if "distance" not in self._axes:
            fit = fitted(self._tables(index).astype(np.float64))
            return fit.distance if fit else potts(labels)
        return self._read("distance", index)[:labels, :labels].astype(np.float64)

    def general_values(self, index: int) -> int:
        held = [name for name in ("tables", "label_costs") if self.source.has(name, index)]
        return sum(math.prod(self.source.shape(name, index)) for name in held)

    def _part(self, index: int, box: Box) -> Problem:
        window = self._window(box)
        unary = self._read("unary", index, window)
        label_costs = self._optional("label_costs", index)
        weight = self.source.read("weight", index) if "weight" in self.source.dims else np.ones(())
        # What was read from a store is ours to give away; a dataset in memory is the caller's.
        copy = self.location is None or "unary" not in self.source.varying
        candidates = self._read("candidates", index, window) if "candidates" in self._axes else None
        if self.source.has("tables", index):
            edges = self._read("edges", index)
            table_of_edge = self._optional("table_of_edge", index)
            if candidates is not None:
                unary = spread_costs(unary, candidates, self.label_count(index))
            return Problem.pairwise(
                unary,
                edges,
                self._tables(index),
                table_of_edge,
                weight[()],
                label_costs=label_costs,
            )
        distance = self.distance(index)
        options: dict[str, Any] = {
            "candidates": candidates,
            "label_costs": label_costs,
            "copy": copy,
        }
        if "edges" in self._axes:
            return Problem.graph(unary, self._read("edges", index), distance, weight[()], **options)
        weights = tuple(
            self._grid_weight(name, index, window) if name in self.source.dims else weight[()]
            for name in self._directions
        )
        connectivity = 8 if DIAGONALS[0] in self._directions else None
        return Problem.grid(unary, distance, weights, connectivity=connectivity, **options)

    def _optional(self, name: str, index: int) -> np.ndarray | None:
        return self.source.read(name, index) if self.source.has(name, index) else None

    def _tables(self, index: int) -> np.ndarray:
        labels = self.label_count(index)
        tables = self._read("tables", index)[..., :labels, :labels]
        return tables.reshape(-1, *tables.shape[-2:])

    def _find_tables(self) -> None:
        """Check and record the dimensions of `tables`, if the source has them.

        In a store that hstcut wrote, only some instances have tables, and all have a distance.
        """
        source = self.source
        if "tables" not in source.dims:
            if "table_of_edge" in source.dims:
                raise self._misfit("tables", "(table, label, other_label), beside table_of_edge")
            return
        dims, pair = source.dims["tables"], self._axes["distance"]
        if "tables" in source.optional:
            self._axes["tables"] = dims
            return
        if self.is_grid or "distance" in source.dims:
            raise InputError(
                f"tables in {source} take the place of distance, in a graph with "
                "unary(node, label) and edges: leave out one of the two"
            )
        self._axes["tables"] = (*[dim for dim in dims if dim not in pair][:1], *pair)
        del self._axes["distance"]

    def _read(self, name: str, index: int, window: Window | None = None) -> np.ndarray:
        order = [self.source.dims[name].index(dim) for dim in self._axes[name]]
        return self.source.read(name, index, window).transpose(order)

    def _find_choice(self) -> str:
        """Return the last dimension of `unary`: `label`, or else that of the candidates."""
        others = set(self.source.dims.get("candidates", ())).difference(*LAYOUTS)
        if "candidates" in self.source.dims and len(others) != 1:
            raise self._misfit("candidates", "of unary, such as (instance, y, x, candidate)")
        return others.pop() if others else "label"

    def _find_directions(self) -> list[str]:
        diagonals = [name for name in DIAGONALS if name in self.source.dims]
        if len(diagonals) == 1:
            raise InputError(
                f"{self.source} has {diagonals[0]} alone: an 8-connected grid needs both "
                f"{' and '.join(DIAGONALS)}"
            )
        is_8_connected = diagonals and self.label_dims == ("y", "x")
        return [
            name
            for name, step in DIRECTIONS.items()
            if set(step) <= set(self.label_dims) and (is_8_connected or name not in DIAGONALS)
        ]

    def _check_sizes(self) -> None:
        sizes = self.source.sizes
        for dim in self._axes["unary"]:
            if sizes[dim] == 0:
                raise InputError(f"the dimension {dim} of {self.source} is empty")
        for dim, needed in (("other_label", sizes["label"]), ("end", 2)):
            if any(dim in axes for axes in self._axes.values()) and sizes[dim] != needed:
                raise InputError(
                    f"the dimension {dim} of {self.source} has length {sizes[dim]}: "
                    f"it must have length {needed}"
                )

    def _check_weights(self) -> None:
        """Refuse misspelt or misshapen weights, which would otherwise pass for a weight of 1."""
        known = ["weight", *self._directions]
        for name in self.source.dims:
            if name.startswith(("weight", "edges")) and name not in (*known, *self._axes):
                raise InputError(
                    f"{self.source} has the variable {name}, which means nothing beside "
                    f"unary{self.source.dims['unary']}: the weights there are {', '.join(known)}"
                )
        if "edges" not in self._axes and all(name in self.source.dims for name in known):
            warnings.warn(
                f"weight in {self.source} has no effect, as it only stands in for those of "
                f"{', '.join(known[1:])} that are absent: multiply them by it instead",
                stacklevel=1,
            )
        if "edges" in self._axes and self.source.dims.get("weight", ()) not in ((), ("edge",)):
            raise self._misfit("weight", "(edge), with or without instance")
        if "edges" not in self._axes and self.source.dims.get("weight"):
            raise self._misfit("weight", f"(instance) or none; arrays go in {', '.join(known[1:])}")
        if self.source.dims.get("offset"):
            raise self._misfit("offset", "(instance) or none")

    def _match_axes(self, name: str) -> list[str]:
        """Return the grid axis that each dimension of a weight runs along.

        xarray gives one length to one name, so an axis that is one shorter than the grid's needs
        a name of its own. Any name will do: it is matched by length, then by its initial.
        """
        sizes, dims = self.source.sizes, self.source.dims[name]
        free = [axis for axis in DIRECTIONS[name] if axis not in dims]
        axes = []
        for dim in dims:
            if dim in self.label_dims:
                axes.append(dim)
                continue
            fitting = [axis for axis in free if sizes[axis] - 1 == sizes[dim]]
            if not fitting:
                wanted = [f"{a} - 1" if a in DIRECTIONS[name] else a for a in self.label_dims]
                raise InputError(
                    f"the dimension {dim} of {name} in {self.source} has length {sizes[dim]}, "
                    f"which does not fit a grid of {self.padded_shape}: {name} must have the "
                    f"shape ({', '.join(wanted)}), and share the grid's names where it is as long"
                )
            axes.append(next((axis for axis in fitting if dim.startswith(axis)), fitting[0]))
            free.remove(axes[-1])
        return axes

    def _edge_shape(self, name: str, shape: tuple[int, ...]) -> tuple[int, ...]:
        steps = (abs(DIRECTIONS[name].get(axis, 0)) for axis in self.label_dims)
        return tuple(size - step for size, step in zip(shape, steps, strict=True))

    def _grid_weight(self, name: str, index: int, window: Window) -> np.ndarray:
        axes = self._weight_axes[name]
        shape = self._edge_shape(name, shape_of(tuple(window.values())))
        weight_window = {}
        for dim, axis in zip(self.source.dims[name], axes, strict=True):
            # On the grid's own dimension, a weight sits at its edge's first end.
            start = window[axis].start + (dim == axis and DIRECTIONS[name].get(axis) == -1)
            weight_window[dim] = slice(start, start + shape[self.label_dims.index(axis)])
        values = np.asarray(self.source.read(name, index, weight_window))
        values = values.transpose([axes.index(a) for a in self.label_dims if a in axes])
        absent = [place for place, axis in enumerate(self.label_dims) if axis not in axes]
        return np.broadcast_to(np.expand_dims(values, absent), shape)

    def _suggest_renaming(self) -> None:
        """Raise a hint if `unary` would fit with one dimension, such as time, as `instance`."""
        dims = self.source.dims.get("unary", ())
        for dim in (dim for dim in dims if dim not in ("z", "y", "x", "node", "label")):
            if any({*layout, "label", dim} == set(dims) for layout in LAYOUTS):
                cure = f"dataset.rename({dim}='instance')"
                if "unary" in self.source.varying:
                    cure = f"dataset.rename(instance='item').stack(instance=('item', '{dim}'))"
                raise InputError(
                    f"unary in {self.source} has the dimension {dim}: to solve one problem for "
                    f"each {dim}, give {cure}"
                )

    def _misfit(self, name: str, wanted: str) -> InputError:
        if name in self.source.dims:
            fault = f"{name} in {self.source} has the dimensions {self.source.dims[name]}"
        else:
            others = ", ".join(self.source.content) or "none"
            fault = f"{self.source} has no numeric variable {name} (it has: {others})"
        is_raw = name == "unary" and name not in self.source.dims
        cure = ". Or give --problem, a function that makes the costs" * is_raw
        return InputError(f"{fault}: {name} needs the dimensions {wanted}{cure}")
