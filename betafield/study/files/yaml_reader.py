"""YAML 1.2 values from libyaml's events.

PyYAML's own loaders follow YAML 1.1, where ``no`` is false and ``2e6`` is text, and pure-Python parsers are slow.
So libyaml only finds the structure. No tag constructs anything.
"""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import yaml

from betafield.errors import StudyError
from betafield.schema import as_name
from betafield.study.files.limits import MAX_NESTING, MAX_VALUES
from betafield.study.files.scalars import number_or_text
from betafield.study.files.text import line_at

_WORDS: dict[str, Any] = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
    **{sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in (".inf", ".Inf", ".INF")},
    **dict.fromkeys((".nan", ".NaN", ".NAN"), float("nan")),
}
_CORE = "tag:yaml.org,2002:"
_TAGS = {None, "!", *(_CORE + name for name in ("str", "int", "float", "bool", "null", "seq", "map"))}
_OTHER_BASE = re.compile(r"0x[0-9a-fA-F]{1,16}|0o[0-7]{1,22}")
_WIDE = re.compile("[：，｛｝［］]")
_HINTS = {
    "\t": "indent with spaces, not tabs",
    "[：，｛｝［］]": "type : , { } [ ] as plain characters, not full-width ones",
    "[“”]": "use straight quotes",
    r":\s+\*|: .*: ": "text that holds ': ' or starts with a sign such as * needs quotes",
}


def parse_yaml(text: str) -> Any:
    """The one document in ``text``."""
    # Counting is instant, while parsing up to the limit takes seconds.
    if max(text.count(","), text.count("\n")) > MAX_VALUES:
        raise StudyError("", f"a file may hold at most {MAX_VALUES:,} values or lines")
    text = _plain_spaces(text)
    if odd := re.search("[\x0b\x0c\x7f-\x9f\ud800-\udfff\ufffe\uffff]", text):
        raise StudyError(line_at(text, odd.start()), f"the character U+{ord(odd[0]):04X} is not allowed; delete it")
    try:
        return _Composer(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text.split("\n")) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise StudyError("", f"this is not valid YAML or JSON: {error}") from None


def _plain_spaces(text: str) -> str:
    """No-break and full-width spaces, where they lay out the file, as the plain spaces that they look like."""
    if text.isascii():
        return text
    text = text.replace("\xa0", " ")
    return re.sub(r"(?m)(?:^|(?<=[-:,\[\]{}]))[ \u3000]+", lambda found: found[0].replace("\u3000", "  "), text)


def _syntax_error(error: yaml.MarkedYAMLError, lines: list[str]) -> StudyError:
    marks = [min(mark.line, len(lines) - 1) for mark in (error.problem_mark, error.context_mark) if mark] or [0]
    cause = f"this is not valid YAML or JSON: {error.problem}"
    if error.context and marks[-1] != marks[0]:
        cause += f" ({error.context} that starts on line {marks[-1] + 1})"
    near = "\n".join(lines[at][:200] for at in {*marks, max(marks[0] - 1, 0)})
    hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, near)), "check brackets and indentation")
    return StudyError(f"line {marks[0] + 1}", f"{cause}; {hint}")


def _refusal(event: Any, cause: str) -> StudyError:
    return StudyError(f"line {event.start_mark.line + 1}", cause)


def _is_plain(event: Any) -> bool:
    return isinstance(event, yaml.ScalarEvent) and not event.style


class _Composer:
    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.path: list[str] = []
        self.count = self.deepest = 0

    def document(self) -> Any:
        found = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self.value(event)
                if found is not None and value is not None:
                    raise _refusal(event, "a second document starts here; a file holds one, so remove the '---'")
                found = found if value is None else value
        return found

    def grow(self, event: Any, size: int, height: int) -> None:
        self.count += size
        self.deepest = max(self.deepest, len(self.path) + height)
        if self.count > MAX_VALUES:
            raise _refusal(event, f"a file may hold at most {MAX_VALUES:,} values, with its aliases expanded")
        if self.deepest > MAX_NESTING:
            raise _refusal(event, f"a file may be nested at most {MAX_NESTING} deep")

    def value(self, event: Any, in_flow: bool = False) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise _refusal(event, f"the alias *{event.anchor} has no finished anchor &{event.anchor} before it")
            value, size, height = self.anchors[event.anchor]
            self.grow(event, size, height)
            return value
        if event.tag not in _TAGS:
            raise _refusal(event, f"the tag {event.tag.replace(_CORE, '!!')} is not allowed; a study holds only data")
        count, deepest, self.deepest = self.count, self.deepest, 0
        self.grow(event, 1, 0)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event, in_flow)
        else:
            value = self.mapping(event) if isinstance(event, yaml.MappingStartEvent) else self.sequence(event)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - count, self.deepest - len(self.path)
        self.deepest = max(self.deepest, deepest)
        return value

    def child(self, key: str, event: Any, parent: Any) -> Any:
        self.path.append(key)
        value = self.value(event, bool(parent.flow_style))
        self.path.pop()
        return value

    def sequence(self, start: Any) -> list[Any]:
        items: list[Any] = []
        events = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.child(str(len(items)), event, start))
            events.append(event)
        if start.flow_style:
            _refuse_decimal_commas(events)
        return items

    def mapping(self, start: Any) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        lines: dict[str, int] = {}
        before = None
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key, line = self.key(event, start), event.start_mark.line + 1
            if key in lines:
                raise StudyError(
                    ".".join([*self.path, key]), f"this key is given twice, on lines {lines[key]} and {line}"
                )
            lines[key] = line
            value = self.child(key, following := next(self.events), start)
            if value is None and start.flow_style and _is_plain(event):
                _refuse_stray_key(before, event)
            before = following
            entries.update(_merged(event, value, entries) if key == "<<" and _is_plain(event) else {key: value})
        return entries

    def key(self, event: Any, parent: Any) -> str:
        key = self.child("?", event, parent)
        if isinstance(key, dict | list):
            raise _refusal(event, "a key must be a name; check the brackets and colons")
        if _is_plain(event) and _WIDE.search(event.value):
            raise _wide_punctuation(event)
        if type(key) in (int, float) and abs(key) < 1e15:
            return as_name(key)
        return str(getattr(event, "value", key))


def _scalar(event: Any, in_flow: bool) -> Any:
    text = event.value
    if event.tag in ("!", _CORE + "str") or (event.style and not event.tag):
        return text
    if text in _WORDS:
        return _WORDS[text]
    value = number_or_text(text)
    if not isinstance(value, str):
        return value
    if _WIDE.search(text) and (in_flow or text[0] in "｛［"):
        raise _wide_punctuation(event)
    if in_flow and text.count("(") > text.count(")"):
        raise _refusal(event, f"{text!r:.60} lacks a ')'; inside [ ] or {{ }}, a formula with commas needs quotes")
    return int(text, 0) if _OTHER_BASE.fullmatch(text) else text


def _wide_punctuation(event: Any) -> StudyError:
    return _refusal(event, f"{event.value!r:.60} holds full-width punctuation; type : , {{ }} [ ] plainly, or quote it")


def _merged(event: Any, value: Any, own: dict[str, Any]) -> dict[str, Any]:
    """What ``<<: value`` adds: a mapping's own keys win, and then the earlier source."""
    sources = value if isinstance(value, list) else [value]
    if not all(isinstance(source, dict) for source in sources):
        raise _refusal(event, "'<<' merges keys with values, as in '<<: *steel'")
    added: dict[str, Any] = {}
    for source in sources:
        added.update({key: item for key, item in source.items() if key not in own and key not in added})
    return added


def _joined(first: Any, second: Any) -> bool:
    """Whether two values could be one number with a comma in it."""
    return (
        _is_plain(first)
        and _is_plain(second)
        and second.start_mark.index - first.end_mark.index == 1
        and first.value[-1:].isdigit()
        and second.value[:1].isdigit()
    )


def _comma_refusal(first: Any, second: Any) -> StudyError:
    return _refusal(
        first,
        f"'{first.value},{second.value}' could be one number or two; write decimals with a point and no thousands "
        "separator, and put a space after each comma between values",
    )


def _refuse_decimal_commas(events: list[Any]) -> None:
    """``[1,5]`` is two numbers, but ``[0,8, 1,2]`` and ``[1,000]`` were hardly meant as YAML reads them."""
    pairs = list(itertools.pairwise(events))
    joined = [(a, b) for a, b in pairs if _joined(a, b) and "." not in a.value]
    if not joined or not all(_is_plain(event) and re.match(r"[-+.]?\d", event.value) for event in events):
        return
    spaced = any(a.end_mark.line == b.start_mark.line and b.start_mark.index - a.end_mark.index > 1 for a, b in pairs)
    for first, second in joined:
        if spaced or re.match(r"0\d", second.value):
            raise _comma_refusal(first, second)


def _refuse_stray_key(before: Any, key: Any) -> None:
    """``{mean: 1,5}`` and ``{mean:10}`` are valid YAML, with the keys ``5`` and ``mean:10``."""
    if _joined(before, key):
        raise _comma_refusal(before, key)
    if ":" in key.value:
        raise _refusal(key, f"{key.value!r:.60} needs a space after its colon")
