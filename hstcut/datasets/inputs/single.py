"""One instance as it would be read back from an input store, without writing one."""

import numpy as np

from hstcut.datasets.chunks import Region
from hstcut.datasets.inputs.instances import Instance, Layout
from hstcut.datasets.inputs.source import INSTANCE, Source, digest


class SingleSource(Source):
    def __init__(self, layout: Layout, instance: Instance) -> None:
        self._name, self._arrays = instance.name, layout.typed(instance).arrays
        dims = {name: layout.all_variables[name][0] for name in self._arrays}
        sizes = {
            dim: size
            for name, values in self._arrays.items()
            for dim, size in zip(dims[name], values.shape, strict=True)
        }
        attrs = {"hstcut_kind": "input", "model": layout.model, "parameters": layout.parameters}
        varying = {name: (INSTANCE, *axes) for name, axes in (dims | {INSTANCE: ()}).items()}
        super().__init__(None, attrs, sizes, varying)

    def digests(self) -> np.ndarray:
        return np.array([digest(self._arrays)], np.uint64)

    def _names(self) -> list[str]:
        return [self._name]

    def _part(self, name: str, index: int, region: Region) -> np.ndarray:
        return self._arrays[name][region]

    def _all(self, name: str) -> np.ndarray:
        return self._arrays[name][None]
