"""What goes into an input store: its layout, and its instances."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

Variables = Mapping[str, tuple[tuple[str, ...], str]]  # dimensions without `instance`, and dtypes


@dataclass(frozen=True)
class Instance:
    """A unique name, and an unpadded array (or a number) for each variable of the layout.

    `may_differ` says that the store, if it has this name, may hold an earlier reading of the files.
    """

    name: str
    arrays: Mapping[str, Any]
    may_differ: bool = False


@dataclass(frozen=True)
class Layout:
    """What a store holds. It gains an `optional` variable with the first instance that has it.

    Each of those has dimensions of its own, whose length is 0 in the instances that lack it.
    """

    variables: Variables
    model: str = "arrays"
    parameters: Mapping[str, Any] = field(default_factory=dict)
    optional: Variables = field(default_factory=dict)

    def typed(self, instance: Instance) -> Instance:
        """With just what is stored of it, as it is stored."""
        held = {name: own for name, own in self.optional.items() if name in instance.arrays}
        arrays = {
            name: np.asarray(instance.arrays[name], dtype)
            for name, (_, dtype) in {**self.variables, **held}.items()
        }
        return replace(instance, name=storable(instance.name), arrays=arrays)

    @property
    def all_variables(self) -> Variables:
        return {**self.variables, **self.optional}


def storable(name: str) -> str:
    """File names need not be valid Unicode, but zarr's strings must be."""
    return name.encode(errors="backslashreplace").decode()
