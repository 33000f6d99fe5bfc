"""Reads YAML into dicts, lists and strings."""

from pathlib import Path
from typing import Any

import yaml

from mlcm.checks import blamed
from mlcm.checks.text import read_text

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


def read_yaml(path: Path, max_bytes: int = MAX_BYTES) -> object:
    """Reads a user's file, in whichever encoding it was saved."""
    with blamed(path):
        return parse_yaml(read_text(path, max_bytes))


def parse_yaml(text: str) -> object:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise ValueError(f"{line}{error.problem}") from None
    except yaml.YAMLError:
        raise ValueError("this is not a text file") from None
    except (ValueError, OverflowError):
        raise ValueError("a character code or a version number is too large") from None
