"""Reading YAML as editors save it, for maps and parameter files alike."""

import codecs
import difflib
import os
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import yaml

from ..errors import InputError

if TYPE_CHECKING or not yaml.__with_libyaml__:
    from yaml import SafeLoader
else:
    from yaml import CSafeLoader as SafeLoader

MAX_BYTES = 16 * 2**20
MARKER = "ros__parameters"

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Windows-1252 with its five gaps filled, so that any bytes decode and can be had back.
_WESTERN = "".join(bytes([n]).decode("cp1252", "ignore") or chr(0xF700 + n) for n in range(256))
_OTHER_CODE_PAGES = ("cp1250", "cp1251", "cp850", "mac_roman", "cp932", "gbk", "cp949", "cp950")
_TAG = "tag:yaml.org,2002:"


class _Loader(SafeLoader):
    """Numbers as YAML 1.2 reads them: `5e-2` is one, `010` is ten, and `1:30` or a date is text."""

    yaml_implicit_resolvers = {
        first: [rule for rule in rules if not rule[0].endswith(("int", "float", "timestamp"))]
        for first, rules in SafeLoader.yaml_implicit_resolvers.items()
    }


def _mapping(loader: _Loader, node: yaml.MappingNode) -> dict[Hashable, Any]:
    # Deep construction refuses a mapping that holds an alias of itself.
    return loader.construct_mapping(node, deep=True)


class Repeat(NamedTuple):
    """A key that is given again. Its `name` has the groups that it is nested in before it."""

    name: str
    nested: bool
    line: int
    earlier_nested: bool
    earlier_line: int

    def __str__(self) -> str:
        return f"line {self.line}: {self.name} is given twice, first on line {self.earlier_line}"


def refuse_repeat(repeat: Repeat) -> None:
    raise ValueError(f"{repeat}; keep one")


def _repeats(root: yaml.Node, foreign: Callable[[str], bool]) -> Iterator[Repeat]:
    """In the file's order. As in ROS, a dotted name and a nested one are the same."""
    seen: set[int] = set()

    def within(
        node: yaml.Node, prefix: str, lines: dict[str, tuple[bool, int]]
    ) -> Iterator[Repeat]:
        if id(node) in seen or not isinstance(node, yaml.MappingNode):
            return
        seen.add(id(node))
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.tag == _TAG + "merge":
                continue
            section = isinstance(value, yaml.MappingNode) and any(
                k.value == MARKER for k, _ in value.value
            )
            if section and foreign(key.value):
                continue
            name, line = prefix + key.value, key.start_mark.line + 1
            if name in lines:
                yield Repeat(name, bool(prefix), line, *lines[name])
            lines[name] = bool(prefix), line
            if key.value == MARKER:
                yield from within(value, "", {})
            else:
                yield from within(value, f"{name}.", lines)

    return within(root, "", {})


def _documents(
    text: str, foreign: Callable[[str], bool], on_repeat: Callable[[Repeat], None]
) -> Iterator[Any]:
    loader: Any = _Loader(text)
    while loader.check_node():
        node = loader.get_node()
        for repeat in _repeats(node, foreign):
            on_repeat(repeat)
        yield loader.construct_document(node)


_Loader.add_implicit_resolver(_TAG + "int", re.compile(r"[-+]?[0-9]+$"), list("-+0123456789"))
_Loader.add_implicit_resolver(
    _TAG + "float",
    re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|\.inf|\.nan)$", re.IGNORECASE),
    list("-+.0123456789"),
)
_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value))
_Loader.add_constructor(_TAG + "map", _mapping)


def locate(
    source: str | os.PathLike[str], named: Mapping[str, Path], kind: str, error: type[InputError]
) -> Path:
    """The file that `source` means: one of the `named` files of this `kind`, or a path."""
    if not isinstance(source, (str, os.PathLike)):
        raise error(f"expected a file or the name of a {kind}, not {source!r}")
    text = os.fspath(source)
    if isinstance(source, str) and text in named:
        return named[text]
    path = Path(os.path.expanduser(text))
    if text and (os.path.isfile(path) or path.name != text):
        return path
    if (name := text.strip().lower()) in named:
        return named[name]
    close = difflib.get_close_matches(Path(name).stem, named, n=1)
    hint = f"; did you mean {close[0]}?" if close else ""
    raise error(f"{text or repr(text)}: no such file or {kind} ({', '.join(named)}){hint}")


def read_yaml(
    path: Path,
    error: type[InputError],
    foreign: Callable[[str], bool] = lambda _: False,
    on_repeat: Callable[[Repeat], None] = refuse_repeat,
) -> dict[Any, Any]:
    """The mapping in a YAML file. Any fault raises `error`, with one line that names the file.

    `on_repeat` may refuse a key that is given again, by raising `ValueError`. The sections of
    `foreign` nodes are not checked, since ROS takes such keys.
    """
    try:
        with open(path, "rb") as stream:
            data = stream.read(MAX_BYTES + 1)
        found = [d for d in _documents(_text(data), foreign, on_repeat) if d is not None]
    except OSError as fault:
        raise error(f"{path}: {(fault.strerror or 'cannot be read').lower()}") from None
    except yaml.MarkedYAMLError as fault:
        raise error(f"{path}: {_explain(fault, _text(data))}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as fault:
        raise error(f"{path}: {str(fault).splitlines()[0]}") from None
    if not found:
        raise error(f"{path}: the file is empty")
    if len(found) > 1:
        raise error(f"{path}: holds {len(found)} YAML documents, split by ---; keep one")
    if not isinstance(found[0], dict):
        raise error(f"{path}: expected YAML lines of the form `key: value`")
    return found[0]


def other_readings(text: str) -> list[str]:
    """What `text` would be had its file been in another legacy code page than Windows-1252.

    Nothing in a file tells them apart, but a file name can be tested against the disk.
    """
    if text.isascii() or not set(text) <= set(_WESTERN):
        return []
    data = bytes(map(_WESTERN.index, text))
    readings = [data.decode("utf-8", "surrogateescape")]
    for code_page in _OTHER_CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings.append(data.decode(code_page))
    return readings


def _text(data: bytes) -> str:
    if len(data) > MAX_BYTES:
        raise ValueError(f"over {MAX_BYTES // 2**20} MB, too large for a YAML file")
    # Old DOS tools end a file with Ctrl-Z; text copied from a web page has no-break spaces.
    text = _decode(data).rstrip("\0\x1a").replace("\ufeff", "").replace("\xa0", " ")
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise ValueError("holds binary data, not YAML text")
    return text


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise ValueError("is cut off, or holds binary data and not YAML text") from None
        return data.removeprefix(codecs.BOM_UTF8).decode("latin-1").translate(_WESTERN)


def _explain(fault: yaml.MarkedYAMLError, text: str) -> str:
    if fault.problem_mark is None:
        return f"not valid YAML: {fault.problem}"
    number = fault.problem_mark.line
    line = "".join(text.splitlines()[number : number + 1])
    if re.match(r" *\t", line):
        return f"line {number + 1}: indented with a tab; YAML needs spaces"
    if "escape" in str(fault.problem) or "hexd" in str(fault.problem):
        return f"line {number + 1}: a backslash inside double quotes; use single quotes"
    near = f", at {line.strip()[:40]!r}" if line.strip() else ""
    return f"line {number + 1}: {fault.problem}{near}"
