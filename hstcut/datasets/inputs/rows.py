"""Storing one instance. Any process may do so, since no two instances share a chunk."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from hstcut.datasets.chunks import ChunkedArray
from hstcut.datasets.folder import Folder
from hstcut.datasets.inputs.instances import Instance, Layout
from hstcut.datasets.inputs.source import FINGERPRINT, SIZE_SUFFIX, Source, digest
from hstcut.errors import Conflict, InputError

SAME_OPTIONS = "Use the same options, or another store"
Row: TypeAlias = dict[str, Any]  # an instance's numbers in the tables that all instances share


def sizes_and_numbers(layout: Layout, instance: Instance) -> Row:
    """Return the row of a typed instance without its fingerprint: its sizes and its scalars."""
    row, variables = {}, layout.all_variables
    for name, values in instance.arrays.items():
        if not values.ndim:
            row[name] = values.item()
        for dim, size in zip(variables[name][0], values.shape, strict=True):
            if row.setdefault(dim + SIZE_SUFFIX, size) != size:
                raise InputError(f"the arrays of {instance.name} differ in length along {dim}")
    return row


def row_of(layout: Layout, instance: Instance) -> Row:
    return sizes_and_numbers(layout, instance) | {FINGERPRINT: digest(instance.arrays)}


def write_chunks(
    folder: Folder, bulk: Mapping[str, ChunkedArray], index: int, instance: Instance
) -> list[str]:
    """Store the arrays of a typed instance, and return the keys of their chunks."""
    keys = []
    for name in filter(instance.arrays.__contains__, bulk):
        for key, content in bulk[name].encode(instance.arrays[name], index):
            folder.put(key, content)
            keys.append(key)
    return keys


def refuse_difference(old: Source, index: int, instance: Instance) -> str:
    """Raise Conflict, saying how an instance differs from the stored one of the same name.

    If an earlier release may have read its files otherwise, return the text of a warning instead.
    """
    start = f"{old} already holds other data under the name {instance.name}"
    for name, values in instance.arrays.items():
        if not values.ndim and (stored := old.read(name, index)) != values:
            raise Conflict(
                f"{start}: it has {name} = {stored}, and now {values} is given", SAME_OPTIONS
            )
    if instance.may_differ:
        return f"{start}, read by an earlier release. That stays; --overwrite reads it anew"
    differing = [
        name
        for name, values in instance.arrays.items()
        if name not in old.dims or digest({"": old.read(name, index)}) != digest({"": values})
    ]
    raise Conflict(
        f"{start}: its {' and '.join(differing) or 'content'} would change",
        "If the files are the same, use the same options; if they are new, give their names a "
        "--prefix",
    )
