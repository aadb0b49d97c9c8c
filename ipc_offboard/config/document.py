"""YAML text as a tree of nodes that know their lines.

Scalars stay text. What they mean depends on the key: `1e3` is a number and `no` can be a name.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import yaml

from ipc_offboard.config.places import shown
from ipc_offboard.core.errors import UserError

MAX_DEPTH = 20
MAX_VALUES = 100_000  # with every alias expanded

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_PLAIN_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")
}
_SYNTAX_FIXES = {
    "nesting depth": f"The limit is {MAX_DEPTH} levels",
    "mapping values are not allowed": "Check the indentation, quote a value that has a colon in "
    "it, and start a title with #",
    "cannot start any token": "Remove that character, or put the value in quotes",
    "escape": "Put a path with backslashes in single quotes",
    "hexdecimal": "Put a path with backslashes in single quotes",
    "',' or": "Look for a missing comma or closing bracket",
    "end of stream": "Look for a missing closing quote",
    "':'": "Write each key as `key: value`, and start a comment with #",
}


@dataclass(frozen=True, slots=True)
class Node:
    value: "str | list[Node] | dict[str, Node]"
    place: str
    quoted: bool = False

    @property
    def is_null(self) -> bool:
        return isinstance(self.value, str) and not self.quoted and self.value.lower() in _NULLS


_NULLS = ("", "~", "null")


def parse_document(text: str, place_of: Callable[[int], str]) -> Node:
    """The text's one YAML document. `place_of` names a line, given its number."""
    text = text.replace("\xa0", " ")  # indentation pasted from a web page
    try:
        return _Composer(yaml.parse(text, _PARSER), place_of).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text.splitlines(), place_of) from None
    except (yaml.YAMLError, UnicodeError):
        odd = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, odd.start() if odd else 0) + 1
        raise UserError(f"{place_of(line)}: remove the control character from this line") from None


def _syntax_error(
    error: yaml.MarkedYAMLError, lines: list[str], place_of: Callable[[int], str]
) -> UserError:
    last = max(len(lines) - 1, 0)
    line = min(error.problem_mark.line if error.problem_mark else 0, last)
    problem = error.problem or "syntax error"
    fix = next((fix for sign, fix in _SYNTAX_FIXES.items() if sign in problem), None)
    if lines and "\t" in lines[line].removesuffix(lines[line].lstrip()):
        fix = "Indent with spaces, not tabs"
    if error.context_mark and (start := error.context_mark.line) < line:
        if "block" in (error.context or ""):
            problem += f", in the block that starts on line {start + 1}"
        else:  # an unclosed bracket or quote is noticed lines after the mistake
            line = start
    return UserError(
        f"{place_of(line + 1)}: not valid YAML: {problem}. {fix or 'Check the indentation'}"
    )


class _Composer:
    def __init__(self, events: Iterator[yaml.Event], place_of: Callable[[int], str]) -> None:
        self._events, self._place_of = events, place_of
        self._anchors: dict[str | None, tuple[Node, int]] = {}
        self._values = 0

    def document(self) -> Node:
        found = Node("", self._place_of(1))
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(next(self._events), 0)
                if found.is_null:
                    found = node
                elif not node.is_null:
                    raise UserError(f"{node.place}: a second document begins: remove the `---`")
        return found

    def _node(self, event: yaml.Event, depth: int) -> Node:
        assert isinstance(event, yaml.NodeEvent)
        assert event.start_mark is not None
        place, values_before = self._place_of(event.start_mark.line + 1), self._values
        if depth > MAX_DEPTH:
            raise UserError(f"{place}: nested too deeply. The limit is {MAX_DEPTH} levels")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise UserError(f"{place}: *{event.anchor} needs a whole &{event.anchor} above it")
            node, values = self._anchors[event.anchor]
            self._count(values, place)
            return node
        self._count(1, place)
        tag = getattr(event, "tag", None)
        if tag and tag not in _PLAIN_TAGS:
            raise UserError(f"{place}: remove the tag {shown(tag)}, or put the value in quotes")
        if isinstance(event, yaml.ScalarEvent):
            node = Node(event.value, place, bool(event.style) or tag == "tag:yaml.org,2002:str")
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(list(self._children(depth)), place)
        else:
            node = Node(self._mapping(self._children(depth)), place)
        if event.anchor:
            self._anchors[event.anchor] = (node, self._values - values_before)
        return node

    def _children(self, depth: int) -> Iterator[Node]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield self._node(event, depth + 1)

    def _count(self, values: int, place: str) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise UserError(
                f"{place}: more than the limit of {MAX_VALUES:,} values, with aliases expanded. "
                "Put a long list of points in a `kind: file` reference"
            )

    @staticmethod
    def _mapping(children: Iterator[Node]) -> dict[str, Node]:
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for key, node in zip(children, children, strict=True):
            if not isinstance(key.value, str):
                raise UserError(f"{key.place}: a key must be a name, not a list or a mapping")
            if key.value == "<<":
                for source in node.value if isinstance(node.value, list) else [node]:
                    if not isinstance(source.value, dict):
                        raise UserError(f"{key.place}: << takes a mapping, such as *anchor")
                    merged = source.value | merged
            elif key.value in own:
                raise UserError(f"{key.place}: {duplicate(key.value, own[key.value])}")
            else:
                own[key.value] = replace(node, place=key.place)
        return merged | own


def duplicate(key: str, first: Node) -> str:
    return f"duplicate key {shown(key)}, first given at {first.place}. Keep one of the two"
