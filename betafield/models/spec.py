"""What a study's ``model`` and ``limits`` entries are."""

import builtins
import pkgutil
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import Field

from betafield.schema import Keyword, Spec

if TYPE_CHECKING:
    from betafield.models.scope import Scope
    from betafield.reliability.problem import Problem


class LimitSpec(Spec):
    """A limit. Types with keys of their own subclass this."""

    type: Keyword[str]
    target_beta: float | None = Field(None, description="This limit's own target, in place of the study's.")
    cumulative: bool = Field(False, description="Fail in any step up to the checked one, rather than in that one.")
    given_survival: bool = Field(False, description="Fail in the checked step, given no failure before it.")


@dataclass(frozen=True)
class Check:
    """One limit in one cell. ``scope`` has all parameters of that cell, the shared ones too."""

    name: str
    limit: LimitSpec
    scope: "Scope"

    @property
    def key(self) -> str:
        """Where the limit stands in the study."""
        return f"limits.{self.name}"


class ModelSpec(Spec):
    """A model's keys. Modules that define one import SciPy and Numba only when they need them: refusals stay quick."""

    #: Unless ``build`` is overridden: the function that reads and checks the keys, and the Problem that takes its
    #: result. Both import this spec, so they are only named here; and the second is imported after any refusal.
    steps: ClassVar[tuple[str, str]]
    #: The model's limit types by name.
    limit_types: ClassVar[Mapping[str, builtins.type[LimitSpec]]] = {}
    #: Keys, such as ``limits.*.allowable``, that ``build`` reads through each check's scope. Cells whose swept
    #: parameters appear under no other key become checks of one problem, and share its searches and samples.
    shared_keys: ClassVar[tuple[str, ...]] = ()
    #: Whether evaluation holds the GIL, so that an embedded cluster should use processes rather than threads.
    needs_processes: ClassVar[bool] = False
    #: Whether it runs code or programs that no hash can see all of. Its store then keeps probe values.
    runs_user_code: ClassVar[bool] = False
    #: Why design points are a poor guide to this model's P_f, if they are. First-order results then say so.
    first_order_caveat: ClassVar[str] = ""
    #: Scalar fields that the printed table shows beside beta and P_f.
    table_fields: ClassVar[tuple[str, ...]] = ()
    #: Whether a step's response depends on the steps before. The model then gets one check for each step, and draws
    #: what is new in each by itself, under the names that its problem's ``drawn_for(check)`` gives.
    #: Other models are built for one step, and may name variables of their own to renew.
    keeps_history: ClassVar[bool] = False
    renewed: ClassVar[tuple[str, ...]] = ()
    #: If it keeps its history, the keys that decide what damage a step leaves behind.
    damaging_keys: ClassVar[tuple[str, ...]] = ()
    #: The responses that evidence may name.
    gauges: ClassVar[tuple[str, ...]] = ()

    type: Keyword[str]

    def parameters_read(self) -> Collection[str]:
        """Parameters that the model reads although no formula of its keys names them."""
        return ()

    def load_cases(self) -> tuple[str, ...]:
        """The names of the load cases, if it has any. A study sweeps over them."""
        return ()

    def sized_by(self) -> Mapping[str, float | str]:
        """The keys from which the model designs the structure, which time and evidence must therefore leave alone."""
        return {}

    def gauge(self, name: str, at: Mapping[str, Any]) -> LimitSpec | None:
        """The limit whose check gives the response ``name`` at this place, by ``Problem.response``; if there is one."""
        if self.runs_user_code and "margin" in self.limit_types:
            return self.limit_types["margin"].model_validate({"type": "margin", "margin": name})
        return None

    def code_digest(self) -> str:
        """Of the user's code and its settings as they are in this process; empty if no digest can tell."""
        return ""

    def build(self, scope: "Scope", checks: Sequence[Check]) -> "Problem":
        """The problem with these checks, in this order; or a StudyError. Costly set-up waits for first use."""
        read, pose = self.steps
        checked = pkgutil.resolve_name(read)(self, scope, checks)
        problem: Problem = pkgutil.resolve_name(pose)(checked)
        return problem
