"""Finding a map's image and decoding it to 8-bit grey."""

import logging
import struct
import unicodedata
from pathlib import Path, PureWindowsPath
from typing import BinaryIO

import numpy as np
from PIL import Image
from PIL.BmpImagePlugin import BmpImageFile
from PIL.GifImagePlugin import GifImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile
from PIL.PpmImagePlugin import PpmImageFile
from PIL.TiffImagePlugin import TiffImageFile

from ..config.text import check_decoded
from ..errors import MapError
from .types import check_size

_log = logging.getLogger(__name__)

_FORMATS = (PpmImageFile, PngImageFile, BmpImageFile, JpegImageFile, GifImageFile, TiffImageFile)
_DAMAGE = (OSError, ValueError, SyntaxError, EOFError, struct.error, Image.DecompressionBombError)


def find_image(name: str, yaml_path: Path) -> Path:
    """The file that `image: name` means, even if the map was saved on another computer."""
    folder = yaml_path.parent
    check_decoded("image", PureWindowsPath(name).name, MapError)
    stated = folder / name
    try:
        if stated.is_file():
            return stated
    except OSError:
        # Someone else's home folder cannot be searched; the copy beside the YAML still can.
        _log.debug("%s cannot be reached", stated)
    if found := stand_in(name, yaml_path):
        _log.warning("%s: image %s does not exist; using %s", yaml_path, name, found)
        return found
    file = PureWindowsPath(name).name
    beside = "" if stated.parent == folder else f", nor does {file} beside the YAML"
    raise MapError(f"image {stated} does not exist{beside}")


def stand_in(name: str, yaml_path: Path) -> Path | None:
    """The file that is taken if `image: name` does not exist."""
    folder = yaml_path.parent
    path = PureWindowsPath(name)  # it splits at both kinds of slash
    places = [] if path.anchor else [folder.joinpath(*path.parts)]
    places += [home / path.name for home in (folder, yaml_path.resolve().parent)]
    return next(filter(None, map(_same_name, places)), None)


def _same_name(path: Path) -> Path | None:
    """The one file named so, where Windows ignores letter case and macOS splits accents off."""

    def plain(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold()

    try:
        if path.is_file():
            return path
        matches = [p for p in path.parent.iterdir() if plain(p.name) == plain(path.name)]
    except (OSError, ValueError):
        return None
    return matches[0] if len(matches) == 1 and matches[0].is_file() else None


def read_image(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    """The grey levels, top row first, and which pixels are not opaque (None if all are)."""
    try:
        stream = open(path, "rb")  # noqa: SIM115
    except OSError as fault:
        raise MapError(f"image {path} cannot be read: {fault.strerror}") from None
    try:
        with stream, _open(stream) as image:
            check_size(*image.size)
            return _decode(image)
    except MapError as fault:
        raise MapError(f"image {path}: {fault}") from None
    except _DAMAGE as fault:
        raise MapError(f"image {path} is cut off or damaged ({fault})") from None


def _open(stream: BinaryIO) -> Image.Image:
    """Read the header only.

    `Image.open` applies Pillow's own size limit, a process-wide setting, before the size can be
    seen. Opening by format leaves the refusal, and its advice, to `check_size`.
    """
    for opener in _FORMATS:
        stream.seek(0)
        try:
            return opener(stream)
        except SyntaxError:
            continue
    stream.seek(0)
    start = stream.read(32)
    if not start:
        raise MapError("the file is empty")
    if start.startswith(b"version https://git-lfs"):
        raise MapError("a Git LFS pointer, not the image: run `git lfs pull`")
    raise MapError("not a pgm, png, bmp, jpeg, gif or tiff image, or its header is cut off")


def _decode(image: Image.Image) -> tuple[np.ndarray, np.ndarray | None]:
    if image.mode == "F":
        raise MapError("floating-point pixels have no fixed white: save it as 8-bit grey")
    image.load()
    clear = image.info.get("transparency")
    if image.mode.startswith("I"):
        # Pillow's conversion would clip 16-bit grey at 255, which turns unknown space white.
        deep = np.asarray(image)
        return (deep >> 8).astype(np.uint8), None if clear is None else deep == clear
    if clear is not None or image.mode == "P":
        image = image.convert("RGBA")
    transparent = None
    if "A" in image.getbands():
        alpha = np.asarray(image.getchannel("A"))
        transparent = alpha < 255 if alpha.min() < 255 else None
    return np.asarray(image if image.mode == "L" else image.convert("L")), transparent
