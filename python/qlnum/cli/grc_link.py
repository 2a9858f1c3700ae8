"""Makes this copy usable in GNU Radio Companion, which runs its own interpreter and never looks inside a venv."""

import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
BLOCK_FILES = "qlnum_*.block.yml"
_FINDER_NAME = "_gr_qlnum_link"

# A plain path in a .pth file would put the venv's packages ahead of the system's in every Python program of the user.
# This finder is asked last, so it hides no other copy, and it lends the venv's packages only once it has been used.
_FINDER = '''\
"""Written by `gr-qlnum doctor --fix`; `gr-qlnum doctor --undo` removes it."""

import os
import sys

INIT = {init!a}
DEPENDENCY_FOLDERS = {folders!a}


class Finder:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if name != "gnuradio.qlnum" or not os.path.exists(INIT):
            return None
        from importlib.util import spec_from_file_location

        sys.path.extend(folder for folder in DEPENDENCY_FOLDERS if folder not in sys.path)
        return spec_from_file_location(name, INIT)


sys.meta_path.append(Finder)
'''


def block_files() -> list[Path]:
    """This copy's GRC block files: beside the source in a checkout, under the prefix after pip or CMake."""
    for prefix in PACKAGE.parents:
        for folder in ("grc", "share/gnuradio/grc/blocks"):
            if found := sorted((prefix / folder).glob(BLOCK_FILES)):
                return found
    return []


@dataclass(frozen=True)
class GrcLink:
    """The files, all in the user's home, through which GRC reaches this copy."""

    user_blocks: Path
    user_site: Path

    @property
    def block_folder(self) -> Path:
        return self.user_blocks / "gr-qlnum"

    @property
    def _start_up_hook(self) -> Path:
        return self.user_site / f"{_FINDER_NAME}.pth"

    @property
    def _finder(self) -> Path:
        return self.user_site / f"{_FINDER_NAME}.py"

    def add_blocks(self) -> list[Path]:
        # Copies, because a link left dangling by a moved checkout would greet every start of GRC with errors.
        self.block_folder.mkdir(parents=True, exist_ok=True)
        for file in block_files():
            shutil.copyfile(file, self.block_folder / file.name)
        return [self.block_folder]

    def add_module(self) -> list[Path]:
        folders = [folder for folder in sys.path if folder.endswith(("site-packages", "dist-packages"))]
        self.user_site.mkdir(parents=True, exist_ok=True)
        self._finder.write_text(_FINDER.format(init=str(PACKAGE / "__init__.py"), folders=folders))
        self._start_up_hook.write_text(f"import {_FINDER_NAME}\n")
        return [self._finder, self._start_up_hook]

    def remove(self) -> list[Path]:
        removed = [path for path in (self._start_up_hook, self._finder, self.block_folder) if path.exists()]
        for path in [*removed, *self.user_site.glob(f"__pycache__/{_FINDER_NAME}.*")]:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
        return removed
