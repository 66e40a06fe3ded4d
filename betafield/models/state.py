"""The forces in a truss or a frame at one point, in the form that the store and the pictures take."""

from dataclasses import dataclass

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.models.skeleton import Skeleton
from betafield.reliability.results import Field, Fields

#: The forces of a section, by how many it has.
_COMPONENTS = {1: ("N",), 2: ("N", "Mz"), 4: ("N", "T", "My", "Mz")}
#: A utilisation above this is past collapse, and no inaccuracy of a design point.
_OVERLOADED = 1.001


@dataclass(frozen=True)
class State:
    """Arrays by node are (nodes, axes), in global axes. The others run over sections, member by member.

    A bar has one section. A member that bends has one at each end and at each place in its span that is checked.
    The forces balance the loads even past collapse: they are then those at collapse, over its load factor.
    """

    points: Floats
    #: With the shares of the loads between a member's ends, and with those that go straight into a support.
    loads: Floats
    #: What supports and springs exert on the structure.
    reactions: Floats
    #: None if the structure is rigid until it collapses.
    displacements: Floats | None
    #: Each section's member, and its place as a fraction of the length.
    owners: Ints
    at: Floats
    #: (sections, 1, 2 or 4): N; N and M; or N, T, My and Mz.
    forces: Floats
    #: The greatest of a section's yield rules, which is 1 where it yields; NaN if it never does.
    utilisation: Floats
    yielded: Bools

    @property
    def components(self) -> tuple[str, ...]:
        """The names of the columns of ``forces``."""
        return _COMPONENTS[self.forces.shape[1]]

    @property
    def overload(self) -> float:
        """What divides the forces to bring them back to collapse, since they never grow further; 1 short of that."""
        return float(np.fmax.reduce(self.utilisation, initial=1.0))

    @property
    def overloaded(self) -> bool:
        """Whether the structure cannot carry these loads."""
        return self.overload > _OVERLOADED

    def force(self, name: str) -> Floats:
        """One of the ``components`` in every section."""
        return self.forces[:, self.components.index(name)]

    def peaks(self, values: Floats) -> Ints:
        """For each member, the section in which ``values`` are largest in size."""
        order = np.lexsort((-np.abs(np.nan_to_num(values)), self.owners))
        return order[np.unique(self.owners[order], return_index=True)[1]]

    def largest(self, values: Floats) -> Floats:
        """For each member, the value of its sections that is largest in size, with its sign."""
        return values[self.peaks(values)]


def mean_displacement(value: float, noun: str) -> Fields:
    """The field of a displacement check on a truss or a frame, which is the ``noun``."""
    return {"mean_displacement": Field(value, f"the displacement at the mean values; infinite if the {noun} collapses")}


def state_fields(skeleton: Skeleton, state: State | None, when: str) -> Fields:
    """Member forces, utilisations, reactions and displacements, for the store."""
    if state is None:
        return {}

    def field(values: Floats, text: str, **labels: tuple[str, ...]) -> Field:
        return Field(values + 0.0, text.format(when), (*labels,), labels)  # no negative zero

    members, supports = skeleton.members, np.flatnonzero(skeleton.supported)
    largest = "the largest axial force" if skeleton.bending else "the axial force"
    fields = {
        "member_force": field(state.largest(state.force("N")), largest + " {}, tension positive", member=members),
        "member_utilisation": field(
            state.largest(state.utilisation), "the share of the member's strength that is used {}", member=members
        ),
        "reaction": field(
            np.where(skeleton.reacting, state.reactions, 0.0)[supports],
            "what supports and springs put on the structure {}, along the global axes",
            support=tuple(skeleton.nodes[node] for node in supports),
            direction=skeleton.axes,
        ),
    }
    for name, suffix in ("Mz", ""), ("My", "_y"):
        if name in state.components:
            moments = state.force(name)
            places = [state.peaks(1 - state.at), state.peaks(moments), state.peaks(state.at)]
            text = f"the moment about the member's own {name[1]} axis {{}}, sagging positive"
            fields[f"member_moment{suffix}"] = field(
                moments[np.transpose(places)], text, member=members, place=("start", "largest", "end")
            )
    if "T" in state.components:
        fields["member_torque"] = field(state.largest(state.force("T")), "the largest torque {}", member=members)
    if state.displacements is not None and not state.overloaded:
        size = skeleton.dimensions
        fields["node_displacement"] = field(
            state.displacements[:, :size], "displacements {}", node=skeleton.nodes, axis=skeleton.axes[:size]
        )
    return fields
