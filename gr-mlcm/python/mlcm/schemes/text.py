"""YAML to dicts, lists and strings."""

import codecs
from pathlib import Path
from typing import Any

import yaml

MAX_BYTES = 2**20
MAX_DEPTH = 12


class _Loader(yaml.BaseLoader):
    """Leaves every value as text: YAML's own rules would read the polynomial 0171 as 121."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            raise self._refusal("aliases are not allowed; write the value out", self.peek_event())
        if self.depth == MAX_DEPTH:
            raise self._refusal(f"values nest more than {MAX_DEPTH} deep", self.peek_event())
        self.depth += 1
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        mapping = super().construct_mapping(node, deep)
        seen = set()
        for key, _ in node.value:
            if key.value in seen:
                raise self._refusal(f"{key.value!r} is given twice; remove one", key)
            seen.add(key.value)
        return mapping

    @staticmethod
    def _refusal(problem: str, place: Any) -> yaml.MarkedYAMLError:
        return yaml.MarkedYAMLError(problem=problem, problem_mark=place.start_mark)


def decode_text(data: bytes) -> str:
    """Reads UTF-8, and the two encodings of Windows that released scheme files may be in."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def read_text(path: Path, max_bytes: int) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise ValueError(f"{path}: larger than the limit of {max_bytes} bytes")
    return decode_text(data).replace("\N{NO-BREAK SPACE}", " ")


def read_yaml(path: Path, max_bytes: int = MAX_BYTES) -> object:
    return parse_yaml(read_text(path, max_bytes), path)


def parse_yaml(text: str, path: Path) -> object:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise ValueError(f"{path}: {line}{error.problem}") from None
    except yaml.YAMLError:
        raise ValueError(f"{path}: this is not a text file") from None
    except (ValueError, OverflowError):
        raise ValueError(f"{path}: a character code or a version number is too large") from None
