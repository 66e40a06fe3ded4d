"""A change to a Python model alters its fingerprint, wherever the change sits."""

import importlib
import sys

import pytest

from betafield.models.fingerprint import FURTHER, fingerprint

HELD = (
    "import steel\nclass Model:\n def __init__(self): self.rules = steel\n def __call__(self, R): return self.rules.K"
)
SPARSE = "import numpy as np, scipy.sparse as sp, scipy.sparse.linalg as la\nA = sp.csc_array(np.diag([1, @]))\n"
PYDANTIC = "import pydantic\nclass Steel(pydantic.BaseModel):\n "
# The text of `model.py`. @ is the number that changes, here or in one of OTHERS.
MODELS = {
    "module held by an object": HELD + "\nf = Model()",
    "module in a list": "import steel\nALL = [steel]\ndef k(m): return m.K\ndef f(R): return k(ALL[0])",
    "module read by getattr": "import steel\ndef f(R, name): return getattr(steel, name)",
    "folder without __init__": "import loose.deep.steel\ndef f(R): return loose.deep.steel.K",
    "factorisation": SPARSE + "LU = la.splu(A)\ndef f(R): return LU.solve(R)",
    "factorised solver": SPARSE + "solve = la.factorized(A)\ndef f(R): return solve(R)",
    "pydantic default": PYDANTIC + "k: float = @\ndef f(R): return Steel().k",
    "pydantic factory": PYDANTIC + "k: float = pydantic.Field(default_factory=lambda: @)\ndef f(R): return Steel().k",
    "pydantic private": PYDANTIC + "_k: float = @\ndef f(R): return Steel()._k",
    "import from a package": "def f(R):\n from codes import steel\n return steel.K",
    "import of an import": "def f(R):\n import outer\n return outer.K",
    "import from a loose folder": "def f(R):\n from loose.deep import steel\n return steel.K",
    "relative import": "from codes.check import f",
    "import by name": "import importlib\ndef f(R): return importlib.import_module('steel').K",
    "dispatch": "import functools\n@ functools.singledispatch\ndef f(R): pass\nf.register(float, lambda R: @)",
    "default of a dict": "import collections\nK = collections.defaultdict(lambda: @)\ndef f(R): return K[R]",
    "tuple's method": "import typing\nclass S(typing.NamedTuple):\n def k(s): return @\ns = S()\nf = lambda R: s.k()",
    "deep chain": "K = @\nfor _ in range(200): K = [K]\ndef f(R): return K",
}
OTHERS = {
    "steel.py": "K = @",
    "outer.py": "from steel import K",
    "codes/__init__.py": "",
    "codes/steel.py": "K = @",
    "codes/check.py": "def f(R):\n from . import steel\n return steel.K",
    "loose/deep/steel.py": "K = @",
}


def digest(folder, model, number):
    for name, text in {**OTHERS, "model.py": model}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text.replace("@ ", "\0").replace("@", number).replace("\0", "@"))
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        try:
            return fingerprint(importlib.import_module("model").f)
        finally:
            for name in list(sys.modules):
                if name.partition(".")[0] in ("model", "steel", "outer", "codes", "loose"):
                    del sys.modules[name]


@pytest.mark.parametrize("kind", MODELS)
def test_a_change_is_seen_and_the_same_text_elsewhere_is_not_one(tmp_path, kind):
    first, again, changed = (digest(tmp_path / str(at), MODELS[kind], k) for at, k in enumerate(["2.0", "2.0", "3.0"]))
    assert first == again != changed


def test_a_plain_function_has_no_second_part(tmp_path):
    model = "import numpy as np, steel, threading\nLOCK = threading.Lock()\nf = lambda R: LOCK and np.exp(steel.K)"
    assert FURTHER not in digest(tmp_path, model, "2.0")
