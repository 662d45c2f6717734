r"""The parts of a word that a regular expression's \w leaves out."""

import unicodedata

# The joiners of Persian and Indic scripts, Catalan's and Japanese middle dots, the Tibetan tsheg and Hebrew geresh.
_WITHIN_WORDS = "\u200c\u200d\u00b7\u30fb\u0f0b\u05f3\u05f4"


def marks_in(text: str) -> str:
    r"""Its combining marks, such as the vowels of Hindi and Thai, and its joiners: to go beside \w in a class."""
    signs = () if text.isascii() else sorted(set(text))
    return "".join(sign for sign in signs if unicodedata.category(sign).startswith("M") or sign in _WITHIN_WORDS)
