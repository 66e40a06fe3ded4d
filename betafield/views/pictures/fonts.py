"""Fonts for whatever script the user's names are in."""

import contextlib
import functools
import threading
from pathlib import Path

from matplotlib import font_manager

# Matplotlib ships this one, so every system has it.
BASE = "DejaVu Sans"
# Tried first, since the same Han characters take other shapes in Chinese fonts: Linux, macOS, Windows.
_JAPANESE = ("Noto Sans CJK JP", "Noto Sans JP", "IPAexGothic", "IPAGothic", "Hiragino Sans", "Yu Gothic", "Meiryo")
_ONE_AT_A_TIME = threading.Lock()


def families_for(text: str) -> list[str]:
    """Installed font families that together have every character of ``text``, as far as any do."""
    families = [BASE]
    with _ONE_AT_A_TIME:
        for char in sorted(set(text)):
            if not char.isascii() and (family := _family_with(char)) and family not in families:
                families.append(family)
    return families


@functools.cache
def _family_with(char: str) -> str | None:
    return _search(char) or (_search(char) if _added_new_fonts() else None)


def _search(char: str) -> str | None:
    preferred = (BASE, *_JAPANESE)
    # Last Resort has a box for every character.
    fonts = [
        font for font in font_manager.fontManager.ttflist if "lastresort" not in font.name.lower().replace(" ", "")
    ]
    fonts.sort(key=lambda font: ((*preferred, font.name).index(font.name), "Sans" not in font.name, font.name))
    for name in dict.fromkeys(font.name for font in fonts if font.style == "normal"):
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            path = font_manager.findfont(font_manager.FontProperties(family=[name]), fallback_to_default=False)
            if font_manager.get_font(path).get_char_index(ord(char)):
                return name
    return None


@functools.cache
def _added_new_fonts() -> bool:
    """Matplotlib lists the fonts once and for all, so it knows none that was installed later."""
    known = {Path(font.fname).resolve() for font in font_manager.fontManager.ttflist}
    new = [path for path in font_manager.findSystemFonts() if Path(path).resolve() not in known]
    for path in new:
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            font_manager.fontManager.addfont(path)
    return bool(new)
