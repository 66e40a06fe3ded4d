"""The history of flows: which variables are drawn anew for each, and the boulders that each brings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from betafield.errors import StudyError
from betafield.formulas.tree import Formula, apply, number, symbol
from betafield.models.check_dam.denting import DIAMETER_POWER, EXPONENT, softness
from betafield.models.check_dam.members import Member
from betafield.models.check_dam.numbers import Reader, formula
from betafield.models.check_dam.spec import Damage
from betafield.reliability.variables.marginals import Marginal
from betafield.reliability.variables.space import RandomSpace
from betafield.reliability.variables.spec import VariableSpec

MAX_FLOWS, MAX_BOULDERS, MAX_VARIABLES = 1000, 1000, 20_000
_KEY = "model.damage"
#: The power of the dent that adds up from blow to blow.
_SUMMED = {"energy": EXPONENT, "linear": 1.0}


@dataclass
class Boulders:
    """The first flow's velocity and boulders. ``own`` collects the variables that these bring."""

    damage: Damage
    reader: Reader
    own: dict[str, Marginal] = field(default_factory=dict)

    def __post_init__(self) -> None:
        scope, damage = self.reader.scope, self.damage
        self.power = DIAMETER_POWER[scope.word(damage.dent_formula, f"{_KEY}.dent_formula", DIAMETER_POWER)]
        self.summed = _SUMMED[scope.word(damage.accumulation, f"{_KEY}.accumulation", _SUMMED)]
        self.count = scope.whole(damage.boulders_per_flow, f"{_KEY}.boulders_per_flow", least=1)
        if self.count > MAX_BOULDERS:
            raise StudyError(f"{_KEY}.boulders_per_flow", f"at most {MAX_BOULDERS:,} can be simulated")
        self.dynamic_factor = self.reader.read(damage.dynamic_factor, f"{_KEY}.dynamic_factor", "positive")

    def density(self) -> Formula:
        """Mass per volume."""
        return self._value("boulder_density", "", "positive")

    def softness(self, member: Member) -> Formula:
        """Of that pipe against these boulders. Steel with no strength left is flattened, rather than undefined."""
        stress = formula("factor * max(fy, 1e-30)", factor=self.dynamic_factor, fy=member.yield_stress)
        pipe = {"diameter": member.diameter, "thickness": member.thickness, "stress": stress}
        return softness(self.power, density=self.density(), **pipe)

    def velocity(self) -> Formula:
        """The velocity of the flow and of all its boulders."""
        return self._value("velocity", "")

    def diameters(self, member: str = "") -> list[Formula]:
        """The boulders that strike ``member``, or those that all members share."""
        places = [f", boulder {at + 1}" * (self.count > 1) + f", {member}" * bool(member) for at in range(self.count)]
        found = [self._value("boulder_diameter", place) for place in places]
        if found[0].names and not found[0].names & self.own.keys() and places != [""]:
            cause = "each boulder needs a size of its own, so give a distribution here rather than a formula"
            raise StudyError(f"{_KEY}.boulder_diameter", cause)
        return found

    def blows(self, member: str = "") -> Formula:
        """What one flow adds up: D^power v^2 of each boulder, or its 1.8th root where dents add linearly."""
        root = EXPONENT / self.summed
        sizes = [formula("max(D, 0)**power", D=size, power=self.power / root) for size in self.diameters(member)]
        return formula("sizes * abs(v)**power", sizes=apply("+", *sizes), v=self.velocity(), power=2 / root)

    def _value(self, name: str, place: str, within: str = "not negative") -> Formula:
        value, key = getattr(self.damage, name), f"{_KEY}.{name}"
        if value is None:
            raise StudyError(key, "this is required to work out what a flow does to the dam")
        if not isinstance(value, VariableSpec):
            return self.reader.read(value, key, within)
        if value.per is not None:
            raise StudyError(f"{key}.per", "for boulders of each member's own, write same_boulders: false")
        marginal = self.reader.scope.marginal(value, key)
        if marginal.mean < 0:
            raise StudyError(key, f"the mean must not be negative, and is {marginal.mean:g}")
        if not marginal.std:
            return number(marginal.mean)
        self.own[f"{name}[flow 1{place}]"] = marginal
        return symbol(f"{name}[flow 1{place}]")


@dataclass(frozen=True)
class History:
    """All variables. Formulas use the first flow's names; ``renewed[name][k]`` is that one's row in flow k + 1."""

    space: RandomSpace
    renewed: Mapping[str, Sequence[int]]


def repeat(study: RandomSpace, own: Mapping[str, Marginal], draws: Mapping[str, int]) -> History:
    """The history in which each variable of ``draws`` is drawn that many times, with the same correlations."""
    if sum(draws.values()) > MAX_VARIABLES:
        cause = f"these flows and boulders need {sum(draws.values()):,} variables, and the limit is {MAX_VARIABLES:,}"
        raise StudyError(f"{_KEY}.flows", cause)

    def copy(name: str, flow: int) -> str:
        if name in own:
            return name.replace("[flow 1", f"[flow {flow + 1}", 1)
        return f"{name}[flow {flow + 1}]" if flow else name

    first = [*study.names, *own]
    flows = range(max(draws.values(), default=0))
    space = study.with_repeats(
        own, [{name: copy(name, at) for name in first if at < draws.get(name, 0)} for at in flows]
    )
    renewed = {name: [space.row[copy(name, flow)] for flow in range(count)] for name, count in draws.items()}
    return History(space, renewed)


def refuse_mixed_correlation(study: RandomSpace, fresh: set[str], kept: set[str]) -> None:
    """A variable cannot be both independent from flow to flow and tied to one that stays."""
    if joined := study.joined_across(fresh, kept):
        new, old = joined
        cause = f"'{new}' is drawn anew for each flow and '{old}' is not, so they cannot be correlated"
        remedy = f"if '{new.partition('[')[0]}' keeps its value in all flows, list it under {_KEY}.persistent"
        raise StudyError("correlation", f"{cause}; {remedy}")
