"""The keys by which a person or a place is recognised, however their name was typed.

Keys are stored, and erasure keeps only their hashes. So a key may be added, but never changed.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

# A key begins with its sort. A label is an id that may be typed loosely, but is nobody's name.
ID, NAME, LABEL, EMAIL, PHONE = "id:", "name:", "label:", "email:", "phone:"
_LONGEST = 300  # characters of a key; PostgreSQL limits what it will index
_MOST_REORDERED = 6  # words
_APOSTROPHES = dict.fromkeys(map(ord, "'’‘`´ʼʻʹ′"))
# Unicode does not take these apart into a letter and an accent.
_PLAIN = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"}
)
_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})


def words_of(text: str) -> list[str]:
    """Without case, accents or punctuation. The vowel signs of other scripts are no accents."""
    text = text.translate(_APOSTROPHES).replace("&", " and ")
    if text.isascii():
        return re.findall("[a-z0-9]+", text.lower())
    kept = []
    for letter in unicodedata.normalize("NFKD", text).casefold().translate(_PLAIN):
        category = unicodedata.category(letter)
        if category != "Cf" and not "\u0300" <= letter <= "\u036f":
            kept.append(letter if category[0] in "LMN" else " ")
    return unicodedata.normalize("NFC", "".join(kept)).split()


def has_several_words(text: str) -> bool:
    return len(text.replace(",", " ").split()) > 1


def _is_code(text: str) -> bool:
    return not has_several_words(text) and any(letter.isdecimal() for letter in text)


@lru_cache(2**14)
def spellings(name: str, person: bool = True) -> frozenset[str]:
    """Two names are the same if they share one of these.

    A place's words may be turned round, as in "Bakery, Hill", but not shuffled: Church Street
    Market is not Market Street Church.
    """
    if _is_code(name := name.strip()):
        letters = "".join(filter(str.isalpha, name))
        # Mixed case carries meaning, as in 0035AbCdA. V042 is only v042, typed another way.
        plain = letters.islower() or letters.isupper() or letters.istitle()
        return frozenset([name.lower() if plain else name])
    lower, found = unicodedata.normalize("NFC", name.lower()), set()
    for words in map(words_of, {lower, lower.translate(_SPELT_OUT)}):
        turns = len(words) if len(words) <= _MOST_REORDERED else 1
        orders = [words[start:] + words[:start] for start in range(turns)]
        if person and words and sum(word.isdecimal() for word in words) < 2:
            orders.append(sorted(words))
        # Spaces go, so that De Souza is DeSouza. One between digits stays: 1 2 is not 12.
        found |= {re.sub(r"(?<!\d) | (?!\d)", "", " ".join(order))[:_LONGEST] for order in orders}
    return frozenset(found or [lower])


def name_keys(name: str, person: bool = True) -> set[str]:
    if person and re.fullmatch(r"[^@\s]+@[^@\s]+", name):
        return {EMAIL + name.lower()}
    if person and re.fullmatch(r"\+\d{7,15}", name):
        return {PHONE + name}
    return {NAME + spelling for spelling in spellings(name, person)}


def typed_keys(text: str, person: bool = True) -> set[str]:
    """What free text may stand for, if it is nobody's id."""
    return name_keys(text, person) | {LABEL + spelling for spelling in spellings(text, person)}


def keys_of(
    ids: Iterable[str],
    names: Iterable[str | None],
    email: str | None = None,
    phone: str | None = None,
    person: bool = True,
) -> set[str]:
    """An id serves as a name too, unless it is a code, or one word beside a real name."""
    keys = {key for name in names if name for key in name_keys(name, person)}
    named = bool(keys)
    for known_as in ids:
        keys.add(ID + known_as)
        if has_several_words(known_as) or "@" in known_as or not (named or _is_code(known_as)):
            keys |= name_keys(known_as, person)
        else:
            keys |= {LABEL + spelling for spelling in spellings(known_as, person)}
    if email:
        keys.add(EMAIL + email.lower())
    if phone:
        keys.add(PHONE + phone)
    return keys


def usual_spellings(names: Iterable[str], person: bool = True) -> dict[str, str]:
    """For each name, the best of its spellings: one in mixed case, and then the commonest."""
    counts = Counter(names)
    first: dict[str, str] = {}
    usual = {}
    for name in sorted(counts, key=lambda n: (n.islower(), n.isupper(), -counts[n], "," in n, n)):
        own = sorted(spellings(name, person))
        usual[name] = next((first[spelling] for spelling in own if spelling in first), name)
        for spelling in own:
            first.setdefault(spelling, usual[name])
    return usual
