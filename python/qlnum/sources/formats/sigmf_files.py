"""Finds the metadata and the samples of a SigMF recording: a pair of files, or an archive.

The sigmf package would unpack a compressed archive into memory; here it is read as a stream.
"""

import json
import lzma
import os
import posixpath
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from ...files.text import read_text
from ...model.checks import InputError, shown
from ..input_file import InputFile, Slice

META, DATA = ".sigmf-meta", ".sigmf-data"
COLLECTION = ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".sigmf.tar", ".sigmf.tar.gz")
MAX_METADATA_BYTES = 2**26
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError)


@dataclass
class Dataset:
    metadata: dict[str, Any]
    open: Callable[[], AbstractContextManager[Any]]
    size: int
    paths: list[Path]


def partner(path: Path, suffix: str) -> Path:
    """The other file of a pair, in the same letter case if that exists."""
    upper = path.with_suffix(suffix.upper())
    return upper if upper.is_file() else path.with_suffix(suffix)


def members(path: str | os.PathLike[str]) -> list[str | os.PathLike[str]]:
    """The recordings of a collection. Any other path stands for itself."""
    if Path(path).suffix.lower() != COLLECTION:
        return [path]
    with InputFile(path).open() as stream:
        content = _parse_json(stream, str(path), [])
    try:  # an entry is an object since SigMF 1.1, and was a pair of name and hash before
        names = [one["name"] if isinstance(one, dict) else one[0] for one in content["collection"]["core:streams"]]
    except (LookupError, TypeError):
        names = []
    if not names:
        raise InputError(f"{path} names no recordings under core:streams; name a {META} file instead")
    return [Path(path).parent / (str(name).removesuffix(META) + META) for name in names]


def _parse_json(stream: IO[bytes], name: str, warnings: list[str]) -> Any:
    text = read_text(stream, name, MAX_METADATA_BYTES, warnings.append)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}); repair it") from None


def parse_metadata(stream: IO[bytes], name: str, warnings: list[str]) -> dict[str, Any]:
    metadata = _parse_json(stream, name, warnings)
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise InputError(f'{name} is not SigMF metadata: it has no "global" object; check the file')
    for key in ("captures", "annotations"):
        items = metadata[key] = metadata.get(key) or []
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise InputError(f'"{key}" in {name} is {shown(items)}; make it a list of objects')
    return metadata


def pair(file: InputFile, warnings: list[str]) -> Dataset:
    meta_path = file.path if file.path.suffix.lower() == META else partner(file.path, META)
    with InputFile(meta_path).open() as stream:
        metadata = parse_metadata(stream, str(meta_path), warnings)
    named = metadata["global"].get("core:dataset")
    data_path = meta_path.parent / Path(str(named)).name if named else partner(meta_path, DATA)
    if not data_path.is_file():
        cause = "holds only metadata" if metadata["global"].get("core:metadata_only") else "has no data file"
        raise InputError(f"{meta_path} {cause}: {data_path.name} is missing; put it in the same folder")
    data = InputFile(data_path)
    return Dataset(metadata, data.open, data.size or 0, [data_path, meta_path])


def archive(file: InputFile, warnings: list[str]) -> Dataset:
    is_zip = file.head.startswith(b"PK")

    @contextmanager
    def member(name: str) -> Iterator[Any]:
        # Damage ends the samples; the recording notices that some are missing, and says so.
        with suppress(*_DAMAGE), zipfile.ZipFile(file.path) if is_zip else tarfile.open(file.path) as bundle:
            if isinstance(bundle, zipfile.ZipFile):
                yield bundle.open(name)
            else:
                # Past the member's own reader, which refuses the good part of a truncated archive.
                offset = next(entry.offset_data for entry in bundle if entry.name == name)
                yield _Member(bundle.fileobj, offset, sizes[name])

    sizes = _members(file, is_zip)
    metas = [name for name in sizes if name.lower().endswith(META) and not posixpath.basename(name).startswith("._")]
    if len(metas) > 1:
        raise InputError(f"{file.name} holds {len(metas)} recordings; unpack it, and name one {META} file")
    metadata = None
    for name in metas:
        with member(name) as stream:
            metadata = parse_metadata(stream, f"{name} in {file.name}", warnings)
    if metadata is None:
        raise InputError(f"{file.name} is truncated or not a SigMF archive: it holds no {META} file; copy it again")
    named = metadata["global"].get("core:dataset")
    wanted = [posixpath.join(posixpath.dirname(metas[0]), str(named)), metas[0][: -len(META)] + DATA]
    data_name = next((name for name in sizes if name.lower() in map(str.lower, wanted)), None)
    if data_name is None:
        raise InputError(f"{file.name} has no data file: {wanted[1]} is missing; copy or pack it again")
    return Dataset(metadata, lambda: member(data_name), sizes[data_name], [file.path])


def _members(file: InputFile, is_zip: bool) -> dict[str, int]:
    """The size of each file in an archive, as far as the archive can be read."""
    sizes = {}
    with suppress(*_DAMAGE, OSError):
        if is_zip:
            with zipfile.ZipFile(file.path) as bundle:
                if any(entry.flag_bits & 1 for entry in bundle.infolist()):
                    raise InputError(f"{file.name} is encrypted; unpack it, and name the {META} file")
                return {entry.filename: entry.file_size for entry in bundle.infolist()}
        with tarfile.open(file.path) as tar:
            for entry in tar:
                if entry.issparse():
                    raise InputError(f"{file.name} was packed with --sparse; unpack it, and name the {META} file")
                if entry.isfile():
                    sizes[entry.name] = entry.size
    return sizes


class _Member(Slice):
    """A file in a tar archive. Its samples end at any damage."""

    def read1(self, size: int) -> bytes:
        with suppress(*_DAMAGE):
            return super().read1(size)
        return b""
