"""Users' text: whether it was read whole, and fit to go into what we write."""

from ..errors import InputError


def check_decoded(name: str, text: str, error: type[InputError]) -> None:
    """Refuse a value that has lost letters, since its file was saved in a legacy code page."""
    if "\ufffd" in text:
        raise error(f"{name} has letters that are not UTF-8, in {text!r}: save the file as UTF-8")


def printable(text: str) -> str:
    """On one line, with escapes for control characters and for bytes that were not UTF-8."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
