"""Prints the public interface as JSON: `interface.py FOLDER_OF_BLOCK_FILES`."""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import yaml
from gnuradio import qlnum


def interface(block_folder):
    """Lists by their name. Those in which the place matters begin with "order"."""
    found = {}
    for name in qlnum.__all__:
        if not (isinstance(public := getattr(qlnum, name), type) and issubclass(public, Exception)):
            parameters = [
                each for each in inspect.signature(public).parameters.values() if each.kind != each.VAR_KEYWORD
            ]
            found[f"order of {name}'s arguments"] = [each.name for each in parameters if each.kind != each.KEYWORD_ONLY]
            found[f"keywords of {name}"] = [each.name for each in parameters]
    for name in ("demo", "sample", "count", "measure", "list", "live", "predict", "doctor"):
        usage = subprocess.run([sys.executable, "-m", "gnuradio.qlnum", name, "--help"], capture_output=True, text=True)
        entries = re.findall(r"^  (-[\w-]+(?:(?:, | / )-[\w-]+)*)", usage.stdout, re.MULTILINE)
        found[f"flags of {name}"] = re.findall(r"-[\w-]+", " ".join(entries))
    for path in sorted(Path(block_folder).glob("*.yml")):
        block = yaml.safe_load(path.read_text())
        found[f"parameters of {block['id']}"] = [
            f"{each['id']}={option}" if option else each["id"]
            for each in block["parameters"]
            for option in [None, *each.get("options", [])]
        ]
        for side in ("inputs", "outputs"):
            ports = block.get(side, [])
            # A flowgraph knows a message port by its label, where it has one.
            messages = [port.get("label", port["id"]) for port in ports if port["domain"] == "message"]
            found[f"message {side} of {block['id']}"] = messages
            streams = [port.get("label", side) for port in ports if port["domain"] == "stream"]
            found[f"order of the stream {side} of {block['id']}"] = streams
    return found


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(values)}" for name, values in interface(sys.argv[1]).items() if values]
    print("{", ",\n".join(lines), "}", sep="\n")
