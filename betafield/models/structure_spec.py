"""The keys that trusses and frames share: a skeleton with sections, springs and load cases."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from betafield.errors import StudyError
from betafield.models.limits import Displacement
from betafield.models.load_cases import LOAD_CASE, CaseName
from betafield.models.scope import Scope
from betafield.models.section_spec import SectionSpec
from betafield.models.skeleton import Skeleton, SkeletonSpec, Spring, require
from betafield.schema import Named, Number, as_keyword, validate


class StructureSpec(SkeletonSpec):
    """A truss or a frame. Each narrows ``loads`` to its own kind of ``CasedLoad``."""

    general: ClassVar = True
    gauges: ClassVar = ("displacement",)

    sections: Named[SectionSpec] = Field(description="The cross-sections by name")
    loads: tuple[Any, ...] = ()
    springs: Named[Named[Number]] = Field({}, description="For a node, the stiffness of a spring along each axis")
    cases: tuple[CaseName, ...] = Field((), description="The load cases. Each is checked on its own")

    def skeleton(self, scope: Scope, sections: Collection[str], *, bending: bool) -> Skeleton:
        skeleton = super().skeleton(scope, sections, bending=bending)
        springs = tuple(spring for node in self.springs for spring in self._springs(node, skeleton, scope))
        return replace(skeleton, springs=springs) if springs else skeleton

    def _springs(self, name: str, skeleton: Skeleton, scope: Scope) -> Iterator[Spring]:
        node, seen = skeleton.node(name, f"model.springs.{name}"), set()
        for given, value in self.springs[name].items():
            key, axis = f"model.springs.{name}.{given}", as_keyword(given)
            require(axis, skeleton.axes, "axis", key)
            if axis in seen:
                raise StudyError(key, "this axis is given twice")
            seen.add(axis)
            if (stiffness := scope.quantity(value, key)).constant == 0:
                continue
            if skeleton.holds(node, skeleton.axes.index(axis)):
                raise StudyError(key, f"a support holds {axis} rigidly here, so the spring would do nothing; keep one")
            if not skeleton.joined[node]:
                raise StudyError(key, "no member ends at this node, so the spring would hold nothing")
            yield Spring(node, skeleton.axes.index(axis), stiffness)

    @model_validator(mode="after")
    def _cases_are_listed(self) -> Self:
        """Otherwise a slip of the pen would make a new case, and take the load out of the one that was meant."""
        for at, load in enumerate(self.loads):
            for name in load.cases or ():
                if not self.cases:
                    named = ", ".join(dict.fromkeys(name for load in self.loads for name in load.cases or ()))
                    raise StudyError("cases", f"list the load cases here, each to be checked on its own: [{named}]")
                require(name, self.cases, "load case", f"loads.{at}.cases")
        for name in self.cases:
            if not any(name in (load.cases or ()) for load in self.loads):
                cause = f"no load names the case '{name}'; add it to the 'cases' of the loads that act in it"
                raise StudyError("cases", cause)
        return self

    def gauge(self, name: str, at: Mapping[str, Any]) -> Displacement | None:
        """A limit so wide that it fails only where there is no displacement to measure."""
        return validate(Displacement, {**at, "type": name, "allowable": 1e12}) if name in self.gauges else None

    def load_cases(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.cases))

    def parameters_read(self) -> Collection[str]:
        return (LOAD_CASE,) if self.load_cases() else ()

    def acting_loads(self, scope: Scope) -> Iterator[tuple[str, Any]]:
        """Each load of this cell's case, times its factor, with its key."""
        for at, load in enumerate(self.loads):
            if load.cases is None:
                yield f"model.loads.{at}", load
            elif factor := load.cases.get(scope.parameters[LOAD_CASE]):
                yield f"model.loads.{at}", load.times(factor)
