"""The files that an export is to write, and whether it may."""

import os
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from hstcut.errors import InputError
from hstcut.outputs.ledger import Ledger
from hstcut.outputs.paths import delete_partial_files, taken
from hstcut.outputs.targets import Target


@dataclass(frozen=True)
class Destination:
    """The target of an export, with the ledger of the files that it has written."""

    target: Target
    ledger: Ledger
    stretches: Path  # the folder for the parts of a video

    @property
    def folder(self) -> Path:
        return self.target.path.parent if self.target.is_file else self.target.path

    def reserve(
        self,
        paths: Collection[Path],
        inputs: Callable[[], Iterable[str]],
        may_be_equal: Callable[[Path], bool],
    ) -> None:
        """Refuse, before any work, to replace any of these files that the export did not write.

        A file that `may_be_equal` to what would be written is compared with that later instead.
        """
        if not self.target.is_file and self.folder.exists() and not self.folder.is_dir():
            raise InputError(
                f"{self.folder} is a file, and a folder is needed: choose another name"
            )
        others = [path for path in paths if os.path.lexists(path) and not self.ledger.is_ours(path)]
        if others:
            _refuse_inputs(others, inputs())
        for path in others:
            if path.is_dir() and not path.is_symlink():
                raise InputError(f"{path} is a folder, where a file is to go: choose another place")
            if not (self.target.overwrite or may_be_equal(path)):
                raise taken(path)
        if self.target.overwrite:
            self.ledger.begin(others)
        delete_partial_files(self.folder, paths)

    def may_replace(self, path: Path) -> bool:
        return self.target.overwrite or not os.path.lexists(path) or self.ledger.is_ours(path)


def _refuse_inputs(outputs: list[Path], inputs: Iterable[str]) -> None:
    """Raise if an output is also an input. Files are compared by inode, so links count too."""

    def identity(path: Path | str, follow: bool = True) -> tuple[int, int] | None:
        try:
            status = os.stat(path, follow_symlinks=follow)  # noqa: PTH116
        except OSError:
            return None
        return status.st_dev, status.st_ino

    written = {identity(path, follow=False): path for path in outputs}
    for source in dict.fromkeys(inputs):
        for inode in filter(None, (identity(source), identity(source, follow=False))):
            if inode in written:
                raise InputError(
                    f"{written[inode]} is an input, and is never replaced: choose another place"
                )
