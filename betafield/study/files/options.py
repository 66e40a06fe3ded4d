"""What a study may say beside a table's file name."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from betafield.schema import Count, Name, Named, Number, Spec

#: Under ``columns``: the key of a column that is not read, and the heading that stands for all unknown ones.
IGNORE, OTHERS = "ignore", "*"


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [IGNORE if value is None else value]


def _one_or_more(kind: Any) -> BeforeValidator:
    return BeforeValidator(_as_list, json_schema_input_type=kind | tuple[kind, ...] | None)


Names = Annotated[tuple[Name, ...], _one_or_more(Name)]
RowNumbers = Annotated[tuple[Count, ...], _one_or_more(Count)]


class Source(Spec):
    """A CSV or xlsx table, and how to read it where the file itself leaves doubt."""

    file: str = Field(description="Relative to the file that names it.")
    sheet: Name | None = Field(None, description="The sheet of a workbook.")
    encoding: str | None = Field(None, description="Such as shift-jis or windows-1252.")
    decimal: str | None = Field(None, description="point or comma.")
    columns: Named[Names] = Field(
        {}, description="For a heading: a key, -key, key * factor, a list of these, or ignore."
    )
    where: Named[Names] = Field({}, description="For a heading, the values of the rows that are wanted.")
    skip_rows: RowNumbers = Field((), description="Numbers of lines or rows to leave out.")
    keep_rows: RowNumbers = Field((), description="Numbers of lines or rows that only look like summaries.")


class MeasurementFile(Source):
    """A table of measured values."""

    column: Name | None = Field(None, description="The heading of the values.")


class JoinedFile(Source):
    """A second table, whose cells are added to the rows that have the same name or other shared key."""

    file: str = Field("", description="By default the same workbook.")


class Marks(Spec):
    """What the marks in a table of supports mean."""

    held: Names = ()
    free: Names = ()


class TableFile(Source):
    """A table in place of a key's entries."""

    join: Annotated[tuple[JoinedFile, ...], _one_or_more(JoinedFile)] = Field((), description="Further tables.")
    fill: Named[Number] = Field({}, description="For a key, its value in the rows that give none.")
    marks: Marks = Field(Marks(), description="The marks for held and free, in a table of supports.")


def options_of(value: Any) -> Any:
    """A file's name as the mapping that it is short for."""
    return {"file": value} if isinstance(value, str) else value
