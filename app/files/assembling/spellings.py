"""One name, typed in several ways."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from app.files.reading import Reading


@lru_cache(2**14)
def key_of(name: str) -> str:
    """Without case, spaces, accents and slight punctuation. A code such as a0B5x stays as it is."""
    if re.fullmatch(r"\S*\d\S*", name):
        return name
    plain = unicodedata.normalize("NFKD", name.casefold().replace("&", "and"))
    return re.sub(r"(?<!\d)[-\s.,]|[-\s.,](?!\d)|['’`*\u0300-\u036f]", "", plain) or name


def usual(names: Iterable[str]) -> dict[str, str]:
    """Each key's spelling: one in mixed case if there is one, and then the commonest."""
    counts = Counter(names)
    best: dict[str, str] = {}
    for name in sorted(counts, key=lambda n: (n.islower(), n.isupper(), -counts[n], n)):
        best.setdefault(key_of(name), name)
    return best


def unify_places(reading: Reading) -> None:
    """A column that is headed as ids is left as typed."""
    for field in ("donor_id", "recipient_id"):
        if re.search(r"(\b|_)(?i:id)$|[a-z]I[dD]$", reading.headings.get(field, "id")):
            continue
        named = {row: record for row, record in reading.records.items() if record.get(field)}
        best, changed = usual(record[field] for record in named.values()), []
        for row, record in named.items():
            if (name := best[key_of(record[field])]) != record[field]:
                record[field] = name
                changed.append(row)
        role = field.removesuffix("_id")
        reading.warn(changed, f"the {role} is typed another way in other rows, and counted as one.")
