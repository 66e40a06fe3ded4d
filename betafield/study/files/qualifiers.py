"""What a heading, the headings above it and the title say besides a column's name and unit.

None of it is dropped in silence: it is read, or refused, or named in a warning. So the lists of words only decide
which of these it is. A column that the study maps under ``columns`` means what the study says.
"""

import itertools
import re
from collections.abc import Collection, Mapping
from dataclasses import replace

from betafield.errors import StudyError
from betafield.study.files.doubts import doubt
from betafield.study.files.headings import Heading, read_heading, squeezed
from betafield.study.files.matrix import kind_named
from betafield.study.files.supports import speaks_of_marks
from betafield.study.files.table import Sheet
from betafield.study.files.units import is_unit, unit_label

_BRACKETS = re.compile(r"[(\[【〔]((?:[^()\[\]]|\([^()]*\))*)[)\]】〕]")
#: Symbols, and words that only say what the table is about.
_HARMLESS = re.compile(
    r"[a-zα-ω][a-z\d']?|(?:node|nodal|joint|point|member|load|force|moment|coordinate|position|section|support|restraint"
    r"|direction|axis|parameter|statistic|variable|value|distribution|strength|capacity|coefficient|correlation)s?"
    r"|cross|properties|material|geometry|soil|yield|axial|global|applied|horizontal|vertical|scatter|absolute|abs"
    r"|%age|above|datum|the|and|pearson|(?:節点|座標|荷重|断面|諸元|性能|材料|支点|拘束|条件|方向|水平|鉛直|統計量|値)+|\W*"
)
_DIRECTED = re.compile(r"[fqm]?[xyz]|qn?")
_DOWN = r"\bdown(?!stream)|下向|下方|向下|[↓▼⬇]|abwärts|unten|\bbas\b|abajo|baixo|basso|вниз|아래|하향"
_SIGN = r"positi|negati|\bsign|[+-]ve\b|[+±正負负]|(?<!\w)-[xyz]\b"
_DIRECTION = rf"{_DOWN}|{_SIGN}|gravity|leftward|\bto the left|左向|←|clockwise|\bcw\b|時計|revers|opposite|逆"
#: Ways to say that a column runs along its axis.
_ALONG = {"x": r"(?:to the )?right(?:wards?)?|右向き?|→", "y": r"\bup(?:wards?)?|上向き?|↑"}
_ANTICLOCKWISE = r"(?:anti|counter).?clockwise|\bccw\b|反時計(?:回り)?"
_LOGARITHM = r"(?<![a-z])(?:ln|lg|log|loge|logs|lnx|logx|logarithm\w*)(?![a-z]|.?normal)|対数(?!正規)"
_OF_LOGARITHM = {"mean": "mu_log", "std": "sigma_log"}
_NOT_EXCEEDED = r"(?:prob\w*\.? )?(?:of )?(?:non.?exceed[ae]nce|cumulative)(?: prob\w*\.?)?|probability|非超過(?:確率)?"


def qualified(sheet: Sheet, keys: Collection[str], spellings: Mapping[str, str], subject: str) -> Sheet:
    """``sheet`` with the columns ``keys`` as their qualifiers make them. ``subject`` is the study's key."""
    title = " ".join(sheet.title())
    keys = set(keys) - {"name", "label", "node", "member"}  # A name is a name, whatever stands over it.
    headings = [
        _qualified(sheet, one, title, spellings, subject)
        if one.key in keys and not one.mapped and any(cell != "" for cell in sheet.cells(one.at))
        else one
        for one in sheet.headings
    ]
    return replace(sheet, headings=headings)


def _qualified(sheet: Sheet, heading: Heading, title: str, spellings: Mapping[str, str], subject: str) -> Heading:
    own, remark = _parts(heading, spellings)
    key, place = heading.key, sheet.grid.place(sheet.line)

    def mapping(target: str) -> str:
        return f'columns: {{"{heading.text}": {target}}}'

    def refusal(cause: str) -> StudyError:
        return StudyError(place, cause, sheet.grid.file)

    if subject == "model.supports":
        remark = "" if speaks_of_marks(remark) else remark
    elif subject.startswith("model.") and _DIRECTED.fullmatch(key):
        remark, title = _unless_along(remark, key), _unless_along(title, key)
        titled = re.search(_DOWN, title) and not key.endswith("x")
        signed = re.search(r"^- |\w-$", own) or re.search(_DIRECTION, remark)
        remedy = f"write {mapping('-' + key)} if its numbers count against the axis, or else {mapping(key)}"
        if signed or (titled and re.search(_SIGN, title)):
            raise refusal(f"{'' if signed else 'the title above '}'{heading.text}' speaks of a direction; {remedy}")
        if titled:
            doubt(sheet.grid.file, place, f"the title speaks of a direction, unlike '{heading.text}'; {remedy}")
        heading = replace(heading, negated=own.startswith("-"))
    elif subject == "variables" and key in ("mu_log", "sigma_log"):
        if re.search(r"log.?10|\blg\b|常用", remark.lower()):
            raise refusal(f"'{key}' is of the natural logarithm; write {mapping(key + ' * 2.302585')} for base 10")
        remark = re.sub(_LOGARITHM, "", remark.lower())
    elif subject == "variables" and key != "dist":
        if key in _OF_LOGARITHM and re.fullmatch(r"(?:\w+ of |of )?ln ?\(?[A-Za-z]?\)?", remark):
            return replace(heading, key=_OF_LOGARITHM[key], unit=heading.unit if is_unit(heading.unit) else "")
        if re.search(_LOGARITHM, remark.lower()) or (key in _OF_LOGARITHM and re.search(r"\bln[ (]*\w\b", title)):
            ours = f"{mapping(_OF_LOGARITHM[key])} if it is of the natural one, or " if key in _OF_LOGARITHM else ""
            raise refusal(f"'{heading.text}' may be of a logarithm; write {ours}{mapping(key)} if it is not")
        if key == "fractile" and _unread(remark := re.sub(_NOT_EXCEEDED, "", remark.lower())):
            cause = "a fractile is the probability of a lower value, as 0.98 for a value that 2% exceed"
            raise refusal(f"'{heading.text}' may mean something else: {cause}; give that, and head it 'fractile'")
    elif key == "correlation" and kind_named(heading.text):
        remark = ""
    if _unread(remark):
        cause = f"'{heading.text}' is read as plain '{key}', without regard to '{remark.strip()}'"
        doubt(sheet.grid.file, place, f"{cause}; if that is right, write {mapping(key)}")
    return heading


def _unless_along(text: str, key: str) -> str:
    """``text`` in lower case, without what only confirms the usual signs: up positive, or down negative."""
    text = re.sub(rf"(?:{_DOWN})\w*?\W*?(?:is |[がを])?(?:negative|-ve|[負负])", "", text.lower())
    along = _ANTICLOCKWISE if key == "mz" else _ALONG.get(key[-1])
    if not along or re.search(r"negati|[負负]|-ve\b", text):
        return text
    plus = r"(?:positive|\+ve|[+正])"
    return re.sub(rf"{plus}\W*(?:{along})|(?:{along})(?:[ :=]*(?:is |[がを])?{plus})?", "", text)


def doubt_brackets(sheet: Sheet, heading: Heading) -> None:
    """Measured values may have any heading, but its brackets should hold a unit."""
    remark = " ".join(filter(_is_remark, _BRACKETS.findall(heading.text)))
    if not heading.mapped and (_unread(remark) or re.search(_LOGARITHM, heading.text.lower())):
        cause = f"the values under '{heading.text}' are read as they stand"
        remedy = f'if that is right, write columns: {{"{heading.text}": {heading.key}}}'
        doubt(sheet.grid.file, sheet.grid.place(sheet.line), f"{cause}; {remedy}")


def _parts(heading: Heading, spellings: Mapping[str, str]) -> tuple[str, str]:
    """The words that name the column, and all others but units."""
    words = _BRACKETS.sub(" ", heading.text).split()[:30]
    spans = sorted(itertools.combinations(range(len(words) + 1), 2), key=lambda span: span[0] - span[1])
    start, end = next(
        ((a, b) for a, b in spans if read_heading(" ".join(words[a:b]), spellings).key == heading.key), (0, len(words))
    )
    others = [" ".join(words[:start]), " ".join(words[end:]), *_BRACKETS.findall(heading.text)]
    remarks = [text for text in others if _is_remark(text) and spellings.get(squeezed(text)) != heading.key]
    return " ".join(words[start:end]), " ".join(remarks)


def _is_remark(text: str) -> bool:
    return bool(unit_label(text)) and not is_unit(text)


def _unread(remark: str) -> bool:
    words = re.split(r"[\s,;:、()]+|(?<=[a-z]{3})[-/]", remark.lower())
    return any(_is_remark(word) and not _HARMLESS.fullmatch(word) for word in words)
