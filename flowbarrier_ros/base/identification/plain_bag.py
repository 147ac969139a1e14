"""A copy of a bag without what `rosbags` may refuse: its message definitions, and topics that are
not in CDR."""

import os
import shutil
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import yaml

# From the MCAP specification.
_MAGIC_SIZE = 8
_RECORD = struct.Struct("<BQ")  # its opcode and its length
_SCHEMA = 0x03
_SCHEMA_START = struct.Struct("<HI")  # its id and the length of its name
_NO_DEFINITION = struct.pack("<II", 0, 0)  # an empty encoding and no data


def plain_copy(source: Path, folder: Path) -> Path:
    """Copy a bag's folder or a storage file into the empty `folder`, and say what to open."""
    for file in source.iterdir() if source.is_dir() else [source]:
        if strip := _STRIPPERS.get(file.suffix) or _STRIPPERS.get(file.name):
            strip(shutil.copyfile(file, folder / file.name))
    return folder if source.is_dir() else folder / source.name


def _strip_metadata(file: Path) -> None:
    metadata = yaml.safe_load(file.read_bytes())
    topics = metadata["rosbag2_bagfile_information"]["topics_with_message_count"]
    topics[:] = [one for one in topics if one["topic_metadata"]["serialization_format"] == "cdr"]
    file.write_text(yaml.safe_dump(metadata), encoding="utf-8")


def _strip_sqlite(file: Path) -> None:
    with closing(sqlite3.connect(file)) as database, database:
        if database.execute("PRAGMA table_info(message_definitions)").fetchall():
            database.execute("DELETE FROM message_definitions")


def _strip_mcap(file: Path) -> None:
    """Each record keeps its length, so that the indexes stay true. A reader skips the excess."""
    with file.open("r+b") as stream:
        start, end = _MAGIC_SIZE, file.stat().st_size - _MAGIC_SIZE
        while start < end:
            stream.seek(start)
            opcode, length = _RECORD.unpack(stream.read(_RECORD.size))
            if opcode == _SCHEMA:
                _, name_length = _SCHEMA_START.unpack(stream.read(_SCHEMA_START.size))
                stream.seek(name_length, os.SEEK_CUR)
                stream.write(_NO_DEFINITION)
            if not opcode:
                return  # no record has it, but a power cut can leave a tail of zeros
            start += _RECORD.size + length


_STRIPPERS = {"metadata.yaml": _strip_metadata, ".db3": _strip_sqlite, ".mcap": _strip_mcap}
