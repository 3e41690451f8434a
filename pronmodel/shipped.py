"""Finds the rule sets and phone maps that come with the package."""

from pathlib import Path

from pronmodel.errors import InputError, listing
from pronmodel.textfile import PathLike

CONF = Path(__file__).parent / "conf"


def resolve(name: PathLike, suffix: str) -> Path:
    """`name` if there is such a file, else the shipped file of that name, with or without `suffix`."""
    if Path(name).exists() and not Path(name).is_dir():
        return Path(name)
    shipped = {path.stem: path for path in sorted(CONF.glob(f"*{suffix}"))}
    if found := shipped.get(str(name).removesuffix(suffix)):
        return found
    raise InputError(f"{name}: no such file; the shipped {suffix} files are {listing(shipped)}")
