"""The keys of a survey file, which ``betafield calibrate`` reads."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from betafield.schema import Count, Name, Named, Number, Spec


def _as_range(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError("expected one value, or [lowest, highest]")
    return value if isinstance(value, list | tuple) else (value, value)


def _as_known(value: Any) -> Any:
    return value if value is None or isinstance(value, Mapping | Spec) else {"mean": value}


Range = Annotated[tuple[Number, Number], BeforeValidator(_as_range)]


class SurveyedPipe(Spec):
    """The pipe of a group."""

    diameter: Number = Field(description="Outside diameter.")
    thickness: Number = Field(description="Wall thickness.")
    yield_stress: Number = Field(description="Static yield stress, at its mean.")


class SurveyedGroup(Spec):
    """A row, or any group of like pipes that are alike exposed. Give its dents, or their mean and deviation."""

    pipe: SurveyedPipe = Field(description="Its pipe.")
    exposure: Number = Field(1.0, description="Share of a boulder's energy that its pipes take.")
    dents: tuple[Number, ...] | None = Field(None, description="Each dent's depth / pipe diameter.")
    depths: tuple[Number, ...] | None = Field(None, description="Each dent's depth, in the unit of the diameter.")
    mean: Number | None = Field(None, description="Mean of depth / diameter.")
    std: Number | None = Field(None, description="Standard deviation of depth / diameter.")
    cov: Number | None = Field(None, description="std / mean.")
    count: Count | None = Field(None, description="How many dents the mean and the deviation come from.")


class Ranges(Spec):
    """The trial values of a lognormal variable."""

    mean: Range | None = Field(None, description="[lowest, highest] of its mean.")
    std: Range | None = Field(None, description="[lowest, highest] of its standard deviation.")


class Known(Ranges):
    """Other evidence on a variable. One value is exact unless it has a count; a pair is what is thought possible."""

    count: Count | None = Field(None, description="How many measurements the mean and the deviation come from.")
    measurements: Any = Field(None, description="A list of measured values, or a table of them.")


class OtherEvidence(Spec):
    """What narrows the ridge."""

    boulder_diameter: Annotated[Known | None, BeforeValidator(_as_known)] = None
    velocity: Annotated[Known | None, BeforeValidator(_as_known)] = None


class SurveyEntries(Spec):
    """Dents measured after one debris flow."""

    title: Name | None = None
    units: Named[Name] = Field({}, description="Labels for length and velocity in pictures; nothing is converted.")
    groups: Named[SurveyedGroup] = Field({}, description="The surveyed rows or groups, named as in the study.")
    measurements: Any = Field(None, description="A CSV or xlsx table with the columns group, and dent or depth.")
    boulder_density: Number | None = Field(None, description="Mass per volume: 2650 with N and m.")
    dynamic_factor: Number = Field(1.0, description="Dynamic / static yield stress.")
    dent_formula: Name = Field("pipe", description="pipe (D0^0.8) or printed (D^0.8, as the paper prints it).")
    boulder_diameter: Ranges | None = Field(None, description="Ranges to search; by default the paper's, in m.")
    velocity: Ranges | None = Field(None, description="Ranges to search; by default the paper's, in m/s.")
    known: OtherEvidence | None = Field(None, description="A boulder survey, or an estimate of the velocity.")
    points: Count = Field(30, ge=2, description="Trial values in each of the four ranges.")
    samples: Count = Field(10_000, ge=100, le=10_000_000, description="Monte Carlo samples at each point.")
    seed: Count = 1
    check_units: bool = Field(True, description="Whether to refuse sizes that look like a slip of units.")
