"""Reading YAML as editors save it, for maps and parameter files alike."""

import difflib
import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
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


class _Loader(SafeLoader):
    """Python reads the numbers. PyYAML would take `5e-2` for text, `010` for eight, `1:30` for
    ninety, and a folder `2026-01-01` for a date."""

    def scalar(self, node: Any) -> Any:
        text = self.construct_scalar(node)
        for number in () if node.style else (int, float):
            with suppress(ValueError):
                return number(text)
        return text

    def mapping(self, node: Any) -> Any:
        """Deep construction refuses a mapping that holds an alias of itself."""
        return self.construct_mapping(node, deep=True)


for _tag in ("int", "str", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _Loader.scalar)
_Loader.add_constructor("tag:yaml.org,2002:map", _Loader.mapping)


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


def _repeats(
    node: yaml.Node, foreign: Callable[[str], bool], prefix: str, seen: dict[str, tuple[bool, int]]
) -> Iterator[Repeat]:
    """In the file's order. As in ROS, a dotted name and a nested one are the same."""
    for key, value in node.value:
        name, line = f"{prefix}{key.value}", key.start_mark.line + 1
        # An alias stands below its anchor, where its keys have been looked at already.
        group = (
            isinstance(value, yaml.MappingNode) and value.start_mark.index > key.start_mark.index
        )
        section = group and any(inner.value == MARKER for inner, _ in value.value)
        if key.value == "<<" or (section and foreign(str(key.value))):
            continue
        if name in seen:
            yield Repeat(name, bool(prefix), line, *seen[name])
        seen[name] = bool(prefix), line
        if group:
            within = ("", {}) if key.value == MARKER else (f"{name}.", seen)
            yield from _repeats(value, foreign, *within)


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
        text = _read_text(path)
        nodes = list(yaml.compose_all(text, _Loader))
        for node in nodes:
            if isinstance(node, yaml.MappingNode):
                for repeat in _repeats(node, foreign, "", {}):
                    on_repeat(repeat)
        found = [one for one in map(_Loader("").construct_document, nodes) if one is not None]
    except OSError as fault:
        raise error(f"{path}: {(fault.strerror or 'cannot be read').lower()}") from None
    except yaml.reader.ReaderError:
        raise error(f"{path}: holds binary data, not YAML text") from None
    except yaml.MarkedYAMLError as fault:
        raise error(f"{path}: {_explain(fault, text)}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as fault:
        raise error(f"{path}: {str(fault).splitlines()[0]}") from None
    if not found:
        raise error(f"{path}: the file is empty")
    if len(found) > 1:
        raise error(f"{path}: holds {len(found)} YAML documents, split by ---; keep one")
    if not isinstance(found[0], dict):
        raise error(f"{path}: expected YAML lines of the form `key: value`")
    return found[0]


def _read_text(path: Path) -> str:
    """Bytes that are no Unicode do no harm in a comment. `text.check_decoded` is for the rest."""
    with open(path, "rb") as stream:
        data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"over {MAX_BYTES // 2**20} MB, too large for a YAML file")
    text = data.decode(json.detect_encoding(data), errors="replace")
    # Old DOS tools end a file with Ctrl-Z; text copied from a web page has no-break spaces.
    return text.rstrip("\0\x1a").replace("\ufeff", "").replace("\xa0", " ")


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
