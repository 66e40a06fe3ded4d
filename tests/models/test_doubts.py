"""Skeletons that are allowed but probably not meant."""

import pytest

import betafield


def problem(kind, nodes=(), supports=(), members=(), loads=()):
    model = {
        "type": kind,
        "nodes": {"A": [0, 0], "B": [10, 0], "C": [5, 5], **dict(nodes)},
        "supports": {"A": ["x", "y"], "B": ["y"], **dict(supports)},
        "sections": {"s": {"Mp": 1} if kind == "frame" else {"E": 1, "area": 1, "tension": 1}},
        "members": {"tie": [*"AB", "s"], "left": [*"AC", "s"], "right": [*"BC", "s"], **dict(members)},
        "loads": [{"node": "C", "fy": -1}, *loads],
    }
    return betafield.Study(model=model, limits={"g": {"type": "collapse"}}).problem()


PROPS = {"a": [*"AD", "s"], "b": [*"BD", "s"]}


@pytest.mark.parametrize("kind", ["truss", "frame"])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, None),
        ({"members": {"twin": [*"BA", "s"]}}, "'tie' and 'twin' join the same nodes"),
        ({"nodes": {"D": [5.001, 5]}, "members": PROPS}, "'C' and 'D' lie at one place"),
        ({"nodes": {"pier": [5, 0]}, "supports": {"pier": ["y"]}}, "support at node 'pier' lies on member 'tie'"),
        ({"nodes": {"D": [3.334, 3.333]}}, "node 'D' lies on member 'left'"),
        ({"nodes": {"D": [5, -2]}, "supports": {"D": ["y"]}}, "node 'D' has no member"),
        ({"nodes": {"D": [5, -2]}, "members": PROPS}, None),
        ({"nodes": {"D": [5, 0]}, "supports": {"D": ["y"]}, "members": PROPS}, "members 'tie' and 'a' overlap"),
    ],
)
def test_each_doubt_names_its_parts(kind, change, words):
    found = problem(kind, **change).doubts()
    assert [words in line for line in found] == ([True] if words else [])


@pytest.mark.parametrize("kind", ["truss", "frame"])
@pytest.mark.parametrize(
    "change", [{"nodes": {"D": [5, 2]}}, {"nodes": {"D": [5, 0]}, "loads": [{"node": "D", "fy": 1}]}]
)
def test_a_stray_or_loaded_node_without_members_is_refused(kind, change):
    with pytest.raises(betafield.StudyError, match="mechanism: node 'D'"):
        problem(kind, **change)


def test_many_doubts_are_counted():
    piers = {f"p{at}": [0.1 * at, 0] for at in range(1, 100)}
    found = problem("truss", piers, dict.fromkeys(piers, ("y",))).doubts()
    assert len(found) == 6 and found[-1].startswith("and 94 more")
