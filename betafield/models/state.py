"""The forces in a truss or a frame at one point, in the form that the store and the pictures take."""

from dataclasses import dataclass

from betafield.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class State:
    """Arrays by node are (nodes, axes), in global axes. The others run over sections, member by member.

    A bar has one section. A member that bends has one at each end and at each place in its span that is checked.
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
