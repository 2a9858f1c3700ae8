"""Saves samples in each format, with the format's own tools wherever it has any."""

import json
import struct
import tarfile
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest

RATE = 8000
WINDOW = 256
FREQS = (500, 1250, 2750)
SHARED = Path(__file__).resolve().parents[3] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public test files in ../shared are absent")


def keyed_tones(iq=True, windows=48):
    """A signal that steps through every count, and those counts. Its noise is well above 8-bit rounding."""
    rng = np.random.default_rng(4)
    counts = np.arange(windows) // 6 % 4
    n = np.arange(windows * WINDOW)
    signal = 0.02 * (rng.standard_normal(len(n)) + 1j * rng.standard_normal(len(n)))
    for index, freq in enumerate(FREQS):
        signal += 0.2 * np.exp(2j * np.pi * freq * n / RATE) * np.repeat(counts > index, WINDOW)
    return (signal if iq else signal.real), counts


def as_bytes(samples, dtype):
    values = np.column_stack([samples.real, samples.imag]).ravel() if np.iscomplexobj(samples) else samples
    dtype = np.dtype(dtype)
    if dtype.kind != "f":
        values = np.rint((values + (dtype.kind == "u")) * 2.0 ** (8 * dtype.itemsize - 1))
    return values.astype(dtype).tobytes()


def save_raw(path, samples, dtype):
    path.write_bytes(as_bytes(samples, dtype))
    return path


def save_sigmf(folder, samples, datatype="cf32_le", captures=None, annotations=(), **top):
    dtype = f"{'>' if datatype.endswith('be') else '<'}{datatype[1]}{int(datatype[2:].split('_')[0]) // 8}"
    save_raw(folder / "take.sigmf-data", samples, dtype)
    fields = {"datatype": datatype, "sample_rate": RATE, "version": "1.0.0"} | top
    metadata = {
        "global": core(fields),
        "captures": [core(capture) for capture in captures or [{"sample_start": 0}]],
        "annotations": [core(annotation) for annotation in annotations],
    }
    (folder / "take.sigmf-meta").write_text(json.dumps(metadata))
    return folder / "take.sigmf-meta"


def core(fields):
    return {f"core:{key}": value for key, value in fields.items()}


def save_archive(folder, samples, suffix):
    meta = save_sigmf(folder, samples)
    path = folder / f"packed{suffix}"
    is_zip = suffix.endswith("zip")
    with zipfile.ZipFile(path, "w") if is_zip else tarfile.open(path, f"w:{suffix[7:]}") as bundle:
        for member in (meta, meta.with_suffix(".sigmf-data")):
            (bundle.write if is_zip else bundle.add)(member, f"take/{member.name}")
            member.unlink()
    return path


def save_sound(path, samples, subtype="PCM_16", **settings):
    import soundfile

    frames = np.column_stack([samples.real, samples.imag]) if np.iscomplexobj(samples) else samples
    soundfile.write(path, frames, RATE, subtype, **settings)
    return path


def wav_chunk(name, body, size=None):
    return name + struct.pack("<I", len(body) if size is None else size) + body + b"\0" * (len(body) % 2)


def wav_bytes(chunks, channels=2, width=2, tag=1):
    """A WAV file with these chunks after its format."""
    frame = width * channels
    body = wav_chunk(b"fmt ", struct.pack("<HHIIHH", tag, channels, RATE, frame * RATE, frame, 8 * width))
    return wav_chunk(b"RIFF", b"WAVE" + body + b"".join(chunks))


def save_kiwi(path, samples):
    data = as_bytes(samples, "<i2")
    pairs = [
        wav_chunk(b"kiwi", bytes(10)) + wav_chunk(b"data", data[at : at + 2048]) for at in range(0, len(data), 2048)
    ]
    path.write_bytes(wav_bytes(pairs))
    return path


def save_sdriq(path, samples, bits, start=0):
    header = struct.pack("<IQQII", RATE, 10_368_100_000, start, bits, 0)
    data = as_bytes(samples, "<i2") if bits == 16 else as_bytes(samples / 256, "<i4")
    path.write_bytes(header + struct.pack("<I", zlib.crc32(header)) + data)
    return path


def save_file_meta(path, samples, detached=False, tags=(), says_iq=None):
    """Through GNU Radio's own sink. `tags` are (offset, key, value). `says_iq` makes the header lie."""
    gr = pytest.importorskip("gnuradio.gr")
    import pmt
    from gnuradio import blocks

    iq = np.iscomplexobj(samples)
    tags = [gr.tag_utils.python_to_tag((at, pmt.intern(key), value, pmt.PMT_F)) for at, key, value in tags]
    source = (blocks.vector_source_c if iq else blocks.vector_source_f)(samples.tolist(), False, 1, tags)
    sink = blocks.file_meta_sink(
        8 if iq else 4,
        str(path),
        RATE,
        1,
        blocks.GR_FILE_FLOAT,
        iq if says_iq is None else says_iq,
        5000,
        pmt.make_dict(),
        detached,
    )
    flowgraph = gr.top_block()
    flowgraph.connect(source, sink)
    flowgraph.run()
    sink.close()
    return path
