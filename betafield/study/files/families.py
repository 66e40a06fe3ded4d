"""The names by which tables call the distributions."""

import re

from betafield.schema import tidy

# A name that can mean two families is left out: "extreme value", "type III", "double exponential".
_NAMES = {
    "normal": ("n", "norm", "gauss", "gaussian", "正規", "ガウス"),
    "lognormal": ("ln", "logn", "lognorm", "logarithmic normal", "対数正規"),
    "uniform": ("rectangular", "一様", "矩形"),
    "gumbel": ("ev1", "type 1", "extreme 1", "gumbel max", "type 1 max", "extreme 1 max", "ガンベル", "グンベル"),
    "gumbel_min": ("type 1 min", "extreme 1 min", "ev1 min", "ガンベル min", "グンベル min"),
    "frechet": ("fréchet", "ev2", "type 2", "extreme 2", "type 2 max", "extreme 2 max", "フレシェ", "フレッシェ"),
    "weibull": ("weibull min", "type 3 min", "extreme 3 min", "ワイブル"),
    "gev": ("generalized extreme", "generalised extreme", "一般化 extreme", "一般 extreme"),
    "gamma": ("ガンマ",),
    "exponential": ("exp", "shifted exponential", "指数"),
    "beta": ("ベータ",),
    "triangular": ("triangle", "三角", "三角形"),
    "pearson3": ("ピアソン3",),
    "log_pearson3": ("lp3", "対数ピアソン3"),
    "student": ("t", "student t", "students t", "スチューデント", "スチューデントのt"),
    "constant": ("deterministic", "const", "確定", "確定値", "確定量", "定数"),
    "discrete": ("離散",),
}
_SAME = {
    r"\b(?:largest|maxim(?:um|a))\b|最大値?": " max ",
    r"\b(?:smallest|minim(?:um|a))\b|最小値?": " min ",
    r"極値": " extreme ",
    r"(?<![a-z])i{1,3}(?![a-z])": lambda found: str(len(found[0])),
    r"\b(?:distribution|dist|values?|of|for)\b|分布|型": " ",
}


def _words(name: str) -> str:
    """What a name says, whatever the order and the spelling: "Type I extreme value (largest)" as "extreme1max"."""
    text = tidy(name).lower().replace("_", " ")
    for pattern, same in _SAME.items():
        text = re.sub(pattern, same, text)  # type: ignore[call-overload]
    tail = "".join(re.findall(r"\d", text) + sorted(re.findall(r"\bm(?:in|ax)\b", text)))
    stem = re.sub(r"\bm(?:in|ax)\b|[\W\d]", "", text)
    return (stem.replace("type", "") or stem) + tail


_FAMILIES = {_words(name): family for family, names in _NAMES.items() for name in (family, *names)}


def family_called(name: str) -> str:
    """The family that ``name`` means, or else ``name``."""
    return _FAMILIES.get(_words(name), name)
