"""What goes into an input store: its layout, and its instances."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

Variables = Mapping[str, tuple[tuple[str, ...], str]]  # dimensions without `instance`, and dtypes


@dataclass(frozen=True)
class Instance:
    """A unique name, and an unpadded array (or a number) for each variable of the layout.

    `may_differ` says that a stored instance of this name may differ because an earlier format read
    the same files in another way.
    """

    name: str
    arrays: Mapping[str, Any]
    may_differ: bool = False


@dataclass(frozen=True)
class Layout:
    """The variables, model and parameters of a store.

    A store gains an `optional` variable with the first instance that has it. Such a variable has
    its own dimensions, whose length is 0 in the instances that lack it.
    """

    variables: Variables
    model: str = "arrays"
    parameters: Mapping[str, Any] = field(default_factory=dict)
    optional: Variables = field(default_factory=dict)

    def typed(self, instance: Instance) -> Instance:
        """Return the instance as it is stored: only the layout's variables, in their dtypes."""
        present = {
            name: variable for name, variable in self.optional.items() if name in instance.arrays
        }
        arrays = {
            name: np.asarray(instance.arrays[name], dtype)
            for name, (_, dtype) in {**self.variables, **present}.items()
        }
        return replace(instance, name=storable(instance.name), arrays=arrays)

    @property
    def all_variables(self) -> Variables:
        return {**self.variables, **self.optional}


def storable(name: str) -> str:
    """Escape what is not valid Unicode, which file names allow but zarr's strings do not."""
    return name.encode(errors="backslashreplace").decode()
