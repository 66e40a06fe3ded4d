"""Skeletons that can be analysed but were probably not meant: the usual slips of a drawing's export."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.models.skeleton import Skeleton

#: Things touch if they are within this share of a member's length, which covers coordinates that were rounded.
_TOUCHING = 1e-3
#: Members at a smaller angle, in radians, run along one line.
_IN_LINE = 0.01
_LINES_A_KIND = 5
_MEMBERS_A_QUERY = 512


def doubts(skeleton: Skeleton, points: Floats) -> list[str]:
    """One line for each doubt, with its remedy; of each kind the first few, and then a count."""
    on_members = _on_members(skeleton, points)
    kinds = {
        "sets of members join the same two nodes": _twins(skeleton),
        "pairs of nodes lie at one place": _coincident(skeleton, points),
        "nodes are not joined where they stand": _unjoined(skeleton, points, on_members),
    }
    lines: list[str] = []
    for kind, found in kinds.items():
        lines += itertools.islice(found, _LINES_A_KIND)
        if more := sum(1 for _ in found):
            lines.append(f"and {more:,} more {kind}")
    return lines


def refuse_stray_nodes(skeleton: Skeleton, points: Floats) -> None:
    """Refuse a node that has no member and no support, unless it lies on a member, which is only doubtful."""
    stray = set(np.flatnonzero(~skeleton.joined & ~skeleton.held.any(axis=1)).tolist())
    for node in sorted(stray and stray - _on_members(skeleton, points).keys()):
        cause = f"the structure is a mechanism: node '{skeleton.nodes[node]}' can move in direction x"
        raise StudyError("model", cause + ", as no member joins it; add a member, or remove the node")


def _twins(skeleton: Skeleton) -> Iterator[str]:
    between = defaultdict(list)
    for name, ends in zip(skeleton.members, np.sort(skeleton.ends, axis=1).tolist(), strict=True):
        between[tuple(ends)].append(f"'{name}'")
    for (start, end), names in between.items():
        if names[1:]:
            yield (
                f"members {', '.join(names[:-1])} and {names[-1]} join the same nodes, '{skeleton.nodes[start]}' and "
                f"'{skeleton.nodes[end]}', so their strengths add up; if one member is meant, list it once"
            )


def _coincident(skeleton: Skeleton, points: Floats) -> Iterator[str]:
    from scipy.spatial import KDTree

    lengths = np.linalg.norm(np.diff(points[skeleton.ends], axis=1)[:, 0], axis=1)
    linked = set(map(tuple, np.sort(skeleton.ends, axis=1).tolist()))
    for first, second in sorted(KDTree(points).query_pairs(_TOUCHING * np.median(lengths)) - linked):
        yield (
            f"nodes '{skeleton.nodes[first]}' and '{skeleton.nodes[second]}' lie at one place but are not joined, "
            "so no force passes between them; if one joint is meant, use one node"
        )


def _unjoined(skeleton: Skeleton, points: Floats, on_members: dict[int, int]) -> Iterator[str]:
    chords = np.diff(points[skeleton.ends], axis=1)[:, 0]
    along, beneath = chords / np.linalg.norm(chords, axis=1)[:, None], dict[int, int]()
    for member, ends in enumerate(skeleton.ends.tolist()):
        for node in on_members.keys() & ends:
            if abs(along[member] @ along[on_members[node]]) > 1 - _IN_LINE**2 / 2:
                beneath.setdefault(node, member)
    for node in sorted({*on_members, *np.flatnonzero(~skeleton.joined).tolist()}):
        what = f"{'the support at ' if skeleton.held[node].any() else ''}node '{skeleton.nodes[node]}'"
        if node in beneath:
            yield (
                f"members '{skeleton.members[on_members[node]]}' and '{skeleton.members[beneath[node]]}' overlap at "
                f"{what}, so their strengths add up there; if one member is meant, keep only one along that line"
            )
        elif node in on_members:
            yield (
                f"{what} lies on member '{skeleton.members[on_members[node]]}' without joining it, so no force passes "
                "between them; if they are meant to join, split the member at that node"
            )
        else:
            yield f"{what} has no member, so it holds nothing; join a member to it, or remove it"


def _on_members(skeleton: Skeleton, points: Floats) -> dict[int, int]:
    """For each node that lies on a member between its ends, the first such member."""
    from scipy.spatial import KDTree

    tree, starts = KDTree(points), points[skeleton.ends[:, 0]]
    chords = points[skeleton.ends[:, 1]] - starts
    lengths, found = np.linalg.norm(chords, axis=1), dict[int, int]()
    # Nodes this near to an end coincide with it, which is another doubt.
    reach = np.maximum(lengths / 2 - _TOUCHING * np.median(lengths), 0.0)
    for part in np.array_split(np.arange(len(lengths)), -(-len(lengths) // _MEMBERS_A_QUERY)):
        near = tree.query_ball_point(starts[part] + chords[part] / 2, reach[part])
        members, nodes = np.repeat(part, list(map(len, near))), np.concatenate(near).astype(np.int64)
        away, along = points[nodes] - starts[members], chords[members] / lengths[members, None]
        aside = np.linalg.norm(away - np.sum(away * along, axis=1)[:, None] * along, axis=1)
        touching = aside <= _TOUCHING * np.minimum(lengths[members], np.median(lengths))
        for node, member in zip(nodes[touching].tolist(), members[touching].tolist(), strict=True):
            found.setdefault(node, member)
    return found
