"""Users' text, made fit to go into the files and pictures that we write."""


def printable(text: str) -> str:
    """On one line, with escapes for control characters and for bytes that were not UTF-8."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
