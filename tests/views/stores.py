"""Small studies of every model to look at."""

import betafield

FEW = {"mc": {"samples": 5000}}
#: What replaces the entries of each example.
SMALL = {
    "three_bar": {"methods": {"form": {}, **FEW}, "target_beta": 2},
    "space_tower": {"methods": {"form": {}}, "sweep": {}, "limits": {"yield": {"type": "first_yield"}}},
    "two_storey_frame": {"methods": {"form": {"modes_within": 0.1}, **FEW}},
    "two_span_beam": {"methods": {"exact": {}}},
    "dented_dam": {"methods": FEW},
    "corroding_member": {"methods": {"mc": {"samples": 20_000}}, "sweep": {"year": [31, 120, 160]}},
    "slope": {"methods": {"response_surface": {}}},
    "two_design_points": {"methods": {"form": {}, **FEW}},
}
MARKUP = "<img src=x onerror=\"document.title='run'\"> $a_1$ & {{ 7 * 7 }}"
FORMULA = "=SUM(1;+2)"


def awkward_hanger():
    """Japanese names, and texts that a page or a spreadsheet would take for its own."""
    return betafield.Study(
        title=f"砂防堰堤 {MARKUP}",
        parameters={"許容変位": 0.8},
        variables={"土石流": {"dist": "normal", "mean": 1, "std": 0.3}},
        model={
            "type": "truss",
            "nodes": {"左": [-1, 1], "中": [0, 1], "右": [1, 1], "節点": [0, 0]},
            "supports": {name: ["x", "y"] for name in "左中右"},
            "sections": {"鋼管": {"E": 1, "area": 1, "tension": 1}},
            "members": {
                "斜材": ["左", "節点", "鋼管"],
                "@<b>柱</b>": ["中", "節点", "鋼管"],
                "m3": ["右", "節点", "鋼管"],
            },
            "loads": [{"node": "節点", "fy": "-土石流"}],
        },
        limits={
            FORMULA: {"type": "displacement", "node": "節点", "direction": "-y", "allowable": "許容変位"},
            "崩壊": {"type": "collapse"},
        },
        sweep={"許容変位": [0.8, 1.0, 1.3]},
        methods={"form": {}, **FEW},
        units={"許容変位": "<i>cm</i>", "土石流": "kN"},
        target_beta=2,
    )
