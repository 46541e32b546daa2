"""Whether text that was decoded as Windows-1252 is spelled as in a Western European language.

No file says which code page it is in, and a few names are too little for statistics. But other
code pages turn into runs of accents, or into letters in places where no Western word has them.
"""

import re

_VOWEL, _CONSONANT = "[aeiouy]", "[b-df-hj-np-tv-xz]"
_LETTER = r"[^\W\d_]"
# Central European, Baltic and Turkish pages have other letters at these places.
_PLACED = (
    f"(?<=[b-df-hj-np-tv-xiu])è(?!{_VOWEL}|k|n[aiy])",
    "(?<![czkg])ê(?=[tmnlvpq]|ch|s?\\b)",
    "(?<=[b-df-hj-np-tv-yiu])[ìù]\\b|(?<=o)ù|(?<=[b-df-hj-np-tv-ziu])ò\\b",
    "(?:(?<=[b-df-hj-np-tv-zié])|\\b)à\\b",
    f"(?<={_VOWEL})ñ(?=[aeiouáéíóú])",
    "î(?![gb])|â(?!j)|ë(?!d)",
    "õ(?=e)|ã(?=[oe]|s?\\b)|û(?=[tlrnc]|\\b)",
    "(?<![aeiu])ø(?![aeiíáéu])",
    f"(?<!{_VOWEL})æ(?={_CONSONANT})",
    f"(?<!{_VOWEL})å|(?<=[aeu])å\\b|(?<={_VOWEL})ï",
)
_PLAIN_LETTERS = "[áäçéíóôöúüßœ]"
_SIGNS = f"(?<!{_LETTER})[°€£§µ±½«“„‘]|[°€²³ºª»”“…](?!{_LETTER})|[’–—×·\xa0]"  # noqa: RUF001
_EXPLAINED = re.compile("|".join([*_PLACED, _PLAIN_LETTERS, _SIGNS]))
_USUAL_PAIRS = re.compile("ää|öö|[äöü]ß")
_ACCENTS_ONLY = re.compile(r"[À-ÖØ-öø-ÿšžœ]{3}|\b[À-ÖØ-öø-ÿšžœ]{2}\b")
_CAPITAL_WITHIN = re.compile(r"[a-zà-ÿ][À-ÞŠŽŒ]")


def is_western(name: str) -> bool:
    lowered, is_alone = _USUAL_PAIRS.sub("ä", name.lower()), len(name.strip()) == 1
    if is_alone or _ACCENTS_ONLY.search(lowered) or _CAPITAL_WITHIN.search(name):
        return False
    return _EXPLAINED.sub("", lowered).isascii()
