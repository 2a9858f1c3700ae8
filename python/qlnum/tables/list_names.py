"""Several tone lists in one piece of text, as in `--tones ctcss,dtmf`."""

import os
import re
from collections.abc import Iterable


def list_names(texts: Iterable[str], separators: str = ",", folder: str = "") -> tuple[str, ...]:
    """Each once. A file whose name holds a separator wins, and one in `folder` wins over any other of its name."""
    names = []
    for text in texts:
        is_file = os.path.lexists(os.path.join(folder, text)) if text and "\0" not in text else False
        parts = [] if is_file else [part.strip() for part in re.split(f"[{separators}]", text)]
        names += list(filter(None, parts)) or [text]
    beside = (os.path.join(folder, name) if os.path.isfile(os.path.join(folder, name)) else name for name in names)
    return tuple(dict.fromkeys(beside))
