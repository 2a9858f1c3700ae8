"""Write a file so that a crash or a kill leaves either the old one or the new one."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from ..model.checks import InputError

SCRATCH_PREFIX = ".qlnum-"


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Find out before a long run, not after it."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {target.parent} does not exist; create it")
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a plain file; choose another name")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"cannot write {path}: permission denied; choose another place")
    if target.exists() and any(target.samefile(source) for source in inputs):
        raise InputError(f"writing {path} would overwrite the recording; choose another name")


def scratch_path(folder: Path) -> Path:
    """A hidden name for a file that is still being written."""
    return folder / f"{SCRATCH_PREFIX}{secrets.token_hex(6)}.tmp"


def publish(names: dict[Path, Path]) -> bool:
    """Give finished scratch files their names, in order; or return False if one is taken. Replaces nothing.

    The caller removes the scratch names that are left.
    """
    if any(map(os.path.lexists, names.values())):
        return False
    for scratch in names:
        with scratch.open("r+b") as stream:
            os.fsync(stream.fileno())
    for scratch, target in names.items():
        try:
            os.link(scratch, target)  # unlike a rename, it fails if another program has just taken the name
        except FileExistsError:
            return False
        except OSError:  # FAT, as on memory cards, has no links
            scratch.rename(target)
    return True


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    target = Path(os.path.realpath(path))
    scratch = scratch_path(target.parent)
    try:
        with scratch.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, scratch)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        scratch.replace(target)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}; make room, or choose another place") from None
    finally:
        scratch.unlink(missing_ok=True)
