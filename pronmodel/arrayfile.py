"""Our binary files: a numpy `.npz` of plain arrays and one versioned JSON header, with no pickle."""

import json
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pronmodel.errors import InputError
from pronmodel.output import staged_file
from pronmodel.textfile import PathLike

Content = TypeVar("Content")
Arrays = Mapping[str, NDArray[Any]]


class ArrayFormat(NamedTuple):
    name: str
    version: int
    description: str
    """For messages, as in "an evidence file"."""

    def write(self, path: PathLike, header: Mapping[str, Any], arrays: Arrays, compress: bool = True) -> None:
        text = json.dumps({"format": self.name, "version": self.version, **header})
        save = np.savez_compressed if compress else np.savez
        with staged_file(path) as staged, staged.open("wb") as file:
            save(file, allow_pickle=False, header=np.frombuffer(text.encode(), np.uint8), **arrays)

    def read(self, path: PathLike, parse: Callable[[dict[str, Any], Arrays], Content | None]) -> Content:
        """`parse` gets the header and the arrays, and gives None if they are inconsistent."""
        if not Path(path).is_file():
            raise InputError(f"{path}: no such file")
        try:
            with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as archive:
                header = json.loads(archive["header"].tobytes())
                if header["format"] == self.name and header["version"] > self.version:
                    raise InputError(
                        f"{path}: {self.description} of version {header['version']} needs a newer pronmodel"
                    )
                if header["format"] == self.name and (content := parse(header, archive)) is not None:
                    return content
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, EOFError, zipfile.BadZipFile, zlib.error):
            pass
        raise InputError(f"{path}: not {self.description}, or a damaged one")
