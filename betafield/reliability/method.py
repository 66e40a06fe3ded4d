"""What a study's ``methods`` entry is."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

from betafield.schema import Spec

if TYPE_CHECKING:
    from betafield.reliability.assessment.problem import Assessed, Finding
    from betafield.reliability.pool import Pool
    from betafield.reliability.problem import Problem
    from betafield.reliability.results import Estimate


class Method(Spec):
    """A method's options and its entry point. Modules that define one import their numerics only when it runs."""

    #: Whether the result is a probability with an honest error, rather than an approximation from design points.
    converges: ClassVar[bool] = False
    #: Options that may be raised on an existing store; the method then goes on from its saved totals.
    extendable: ClassVar[tuple[str, ...]] = ()
    #: When this other method runs too, it keeps the plain field names and ours get this method's name in front.
    yields_fields_to: ClassVar[str] = ""

    def check(self, problem: "Problem") -> None:
        """Refuse, before any work, what cannot be done. The key of a StudyError is relative to these options."""

    @abstractmethod
    def estimate(self, problem: "Problem", pool: "Pool", seed: int) -> "list[Estimate]":
        """One estimate for each check of ``problem``."""

    def assess(self, problem: "Assessed", pool: "Pool", seed: int) -> "list[Finding] | None":
        """The same under time and evidence; or None, which makes it not applicable to all but checks of one step."""
        return None
