"""The keys of the ``command`` model."""

import functools
import os
import pkgutil
import re
import shutil
import socket
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from betafield.errors import StudyError
from betafield.formulas.parser import NAME
from betafield.models.carried import Carried, Files, InnerPath
from betafield.models.command.marks import Mark, marks_in, plain_template
from betafield.models.runs import Call, Run, RunSpec
from betafield.models.spec import LimitSpec
from betafield.schema import Keyword, Named, Spec

#: The file in a run's folder that takes the program's standard output and error.
LOG = "betafield.log"
_OF_A_SHELL = re.compile(r"\d?[<>].*|[|&]{1,2}|;")


def _as_pattern(text: str) -> str:
    try:
        re.compile(text)
    except re.error as error:
        raise ValueError(f"this is no regular expression: {error}") from None
    return text


def _as_words(words: Any) -> Any:
    if isinstance(words, str):
        raise ValueError("expected a list of words, such as [ccx, deck]: there is no shell to split them")
    if not isinstance(words, list | tuple):
        return words
    for at, word in enumerate(words):
        if isinstance(word, bool) or not isinstance(word, str | int | float | os.PathLike) or "\0" in str(word):
            raise StudyError(str(at), "expected a word; put it in quotes")
        if _OF_A_SHELL.fullmatch(str(word)):
            cause = f"there is no shell to read '{word}'. Use stdin for input, a response without a file for output"
            raise StudyError(str(at), cause + ", or a script under files")
    return [str(word) for word in words]


Pattern = Annotated[str, Field(min_length=1), AfterValidator(_as_pattern)]
Words = Annotated[tuple[str, ...], BeforeValidator(_as_words, json_schema_input_type=tuple[str | float, ...])]


class Response(Spec):
    """A number that the program writes."""

    file: InnerPath = Field(LOG, description="Where it stands. Default: in what the program prints.")
    pattern: Pattern = Field(description="A regular expression with one group, which holds the number.")
    match: Keyword[Literal["first", "last", "min", "max", "max_abs"] | None] = Field(
        None, description="Which of several matches counts. Default: they must agree."
    )

    @field_validator("pattern")
    @classmethod
    def _has_one_group(cls, pattern: str) -> str:
        if re.compile(pattern).groups != 1:
            raise ValueError(r"expected one group around the number, as in 'tip = (\S+)'; write others as (?:...)")
        return pattern


class CommandSpec(RunSpec):
    """An outside program. It runs only with --allow-commands."""

    steps = ("betafield.models.command.reading:read", "betafield.models.command.problem:CommandProblem")
    starts_programs: ClassVar[bool] = True
    handling: ClassVar[frozenset[str]] = frozenset({"timeout"})

    templates: Files = Field((), description="Files in which {{ name }} or {{ name:format }} marks a value.")
    files: Files = Field((), description="Files that are copied as they are.")
    run: Words = Field(min_length=1, description="The program and its arguments, which may hold marks. No shell.")
    stdin: InnerPath | None = Field(None, description="The template or file that is the program's standard input.")
    responses: Named[Response] = Field(min_length=1, description="The numbers to read, by the names that limits use.")
    failure: Pattern | None = Field(None, description="A run has failed if what it prints matches this expression.")
    timeout: float | None = Field(None, gt=0, description="Seconds after which a run is ended, and has failed.")

    @field_validator("templates")
    @classmethod
    def _as_plain(cls, templates: tuple[Carried, ...]) -> tuple[Carried, ...]:
        return tuple(Carried.of(one.name, plain_template(one.content)) for one in templates)

    @model_validator(mode="after")
    def _check_files(self) -> "CommandSpec":
        names = [one.name for one in (*self.templates, *self.files)]
        folded = [name.casefold() for name in (LOG, *names)]
        for name in names:
            if sum(f"{other}/".startswith(f"{name.casefold()}/") for other in folded) > 1:
                raise StudyError("files", f"two files in the run's folder would be called '{name}'")
        if self.stdin not in (None, *names):
            raise StudyError("stdin", f"'{self.stdin}' is not among the templates and files")
        program = self.run[0]
        if "{{" in program or not program.strip():
            raise StudyError("run.0", "expected the program's name, which cannot hold a mark")
        if re.match(r"(?![/\\~]|[A-Za-z]:).*[/\\]", program) and self.own_program is None:
            raise StudyError("run.0", f"'{program}' would not be in the run's folder; list it under files")
        for name, response in self.responses.items():
            if not NAME.fullmatch(name) or name == "pi":
                raise StudyError(f"responses.{name}", "a formula could not use this name")
            if response.file in [one.name for one in self.files]:
                cause = f"'{response.file}' is among the files, so an old value would be read if the run wrote none"
                raise StudyError(f"responses.{name}.file", cause)
        return self

    @property
    def own_program(self) -> str | None:
        """The program's name in the run's folder, if it travels with the study."""
        name = self.run[0].replace("\\", "/").removeprefix("./")
        return name if name in [one.name for one in (*self.templates, *self.files)] else None

    @functools.cached_property
    def decks(self) -> dict[str, str]:
        """The text of each template. Bytes of another encoding pass through as they are."""
        return {one.name: one.content.decode(errors="surrogateescape") for one in self.templates}

    @functools.cached_property
    def marks(self) -> dict[Mark, tuple[str, str]]:
        """Each mark, with the key and the place where it first stands."""
        texts = [("model.templates", f"{name}, ", text) for name, text in self.decks.items()]
        texts += [(f"model.run.{at}", "", word) for at, word in enumerate(self.run)]
        found: dict[Mark, tuple[str, str]] = {}
        for key, file, text in texts:
            try:
                for mark, line in marks_in(text).items():
                    found.setdefault(mark, (key, f"{file}line {line}: " * bool(file) + f"{{{{ {mark.label} }}}}"))
            except ValueError as error:
                raise StudyError(key, f"{file}{error}") from None
        return found

    def parameters_read(self) -> Collection[str]:
        return {name for mark in self.marks for name in NAME.findall(mark.formula)}

    @property
    def gauges(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(self.responses)

    def gauge(self, name: str, at: Mapping[str, Any]) -> LimitSpec | None:
        return super().gauge(name, at) if name in self.responses else None

    def code_digest(self) -> str:
        return self.type  # all of it travels with the study

    @property
    def program(self) -> str:
        return os.path.expanduser(self.run[0])  # noqa: PTH111

    def lacking(self) -> str:
        is_here = self.own_program or shutil.which(self.program)
        return "" if is_here else f"there is no program '{self.program}' on {socket.gethostname()}"

    def make_runs(self, calls: Sequence[Call]) -> tuple[list[Run], dict[str, str]]:
        made: tuple[list[Run], dict[str, str]] = pkgutil.resolve_name("betafield.models.command.runs:make")(self, calls)
        return made
