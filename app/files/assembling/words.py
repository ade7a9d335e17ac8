"""What a charity's own words mean, in a column of statuses or in the place of a driver's name."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress

from app.errors import GleanerError
from app.fields import printable
from app.files.assembling import drivers
from app.files.opening.rotas import BLANK
from app.files.options import Kind
from app.files.parsing import statuses
from app.files.questions import Question, given, key
from app.files.reading import Reading, Record

FIELDS: dict[Kind, tuple[str, ...]] = {"volunteers": ("status", "active"), "rescues": ("outcome",)}
MEANINGS: dict[Kind, dict[str, str]] = {
    "volunteers": {
        "inactive": "not to be asked for now",
        "opted out": "never to be asked",
        "active": "may be asked",
    },
    "rescues": {
        "claimed": "someone drove it",
        "unclaimed": "nobody drove it",
        "cancelled": "it was called off",
        "open": "not settled yet",
    },
}
_MOST_ASKED = 30  # of the commonest words; more means a column of remarks
_UNSAID = "say what this word means, as Gleaner asks"
_DOUBTED = re.compile(r"\b(closed|cancell?ed|need(s|ed)?|wanted|open|vacant|unfilled|holiday)\b")
_NO_NAMES = {  # what a driver's cell is likely to mean
    "cancelled": re.compile(
        r"((store|donor) )?(closed|cancell?ed|no (pick ?up|food|run|route))\b.*"
    ),
    "unclaimed": re.compile(
        r"(?!(sub|driver|volunteer)\W*(an?|\d+)$)"  # Driver A and Volunteer 7 are people
        r"((still|an?|\d|sub|drivers?|volunteers?|help|spot|slot|need(s|ed)?|wanted|open)\W*){2,5}"
    ),
}
_IN_A_DRIVERS_CELL = {"unclaimed": "unclaimed", "cancelled": "cancelled", "open": "TBD"}


def check(kind: Kind, words: list[str]) -> None:
    for pair in words:
        word, _, meaning = pair.rpartition("=")
        if kind not in MEANINGS:
            raise GleanerError("--word goes with volunteers or rescues. Leave it out.")
        is_silent = kind == "rescues" and not meaning.strip()
        if not word.strip() or not (is_silent or _standard(meaning) in MEANINGS[kind]):
            raise GleanerError(
                f"--word '{printable(pair)}' should be WORD=MEANING, where MEANING is one of: "
                f"{', '.join(MEANINGS[kind])}."
            )


def is_for(kind: Kind, pair: str) -> bool:
    return _standard(pair.rpartition("=")[2]) in MEANINGS[kind]


def _standard(meaning: str) -> str:
    return re.sub("[-_]", " ", key(meaning)).replace("canceled", "cancelled")


def _asked(reading: Reading, question: Question) -> str | None:
    reading.ask(question)
    question.answer = question.answer and _standard(question.answer)
    return question.proposed if question.answer is None else question.answer


def _meanings(
    reading: Reading, kind: Kind, cells: Iterator[str], known: Callable[[str], str | None]
) -> dict[str, str | None]:
    """By each word as it is written. A word that nobody explains means None."""
    written, counts, first = Counter(cells), Counter[str](), dict[str, str]()
    for word, rows in written.items():
        counts[key(word)] += rows
        first.setdefault(key(word), word)
    # Under another program's heading a status may be any word, and the driver's cell is enough.
    is_loose = kind == "rescues" and reading.headings["outcome"].casefold() != "outcome"
    said, found, room = given(reading.options, "word"), dict[str, str | None](), _MOST_ASKED
    for place, (word_key, rows) in enumerate(counts.most_common()):
        word, usual = first[word_key], None
        with suppress(ValueError):
            usual = known(word)
        text = f"What does '{printable(word, 60)}' mean? It is in {rows:,} row{'s' * (rows > 1)}."
        question = Question("word", word, text, dict(MEANINGS[kind]), spoils_rows=True)
        if kind == "rescues" and (is_loose or usual):
            question.answers[""], question.proposed = "the driver's cell decides", ""
        if usual:
            question.answers.setdefault(usual, usual)
            question.proposed, question.sure = usual, True
        room -= not usual and word_key not in said
        is_asked = word_key in said or (place < 4 * _MOST_ASKED if usual else room >= 0)
        meaning = _asked(reading, question) if is_asked else question.proposed
        # The user's "open" is meant as it is said. Another program's may have a driver.
        found[word_key] = "undecided" if meaning == "open" and word_key in said else meaning
    if room < 0:
        reading.warnings.append(f"{-room:,} rarer statuses are not understood either.")
    return {word: found[key(word)] for word in written}


def settle_statuses(kind: Kind, reading: Reading) -> None:
    """Each of `FIELDS` holds its words as written, and is left with their meanings."""
    if not (fields := [name for name in FIELDS.get(kind, ()) if name in reading.headings]):
        return
    records = reading.records | reading.spoilt

    def cells(record: Record) -> Iterator[str]:
        found = (*map(record.get, fields), *record.get("more status", ()))
        return filter(None, found)

    known = statuses.outcome if kind == "rescues" else statuses.standing
    meant = _meanings(reading, kind, (c for r in records.values() for c in cells(r)), known)
    for row, record in records.items():
        for name in fields:
            for word in filter(None, [record.get(name), *record.get(f"more {name}", ())]):
                if meant[word] is None:
                    reading.refuse(row, name, word, _UNSAID)
            if word := record.get(name):
                record[name] = "planned" if meant[word] == "" else meant[word]
        if "more status" in record:
            record["more status"] = [word and meant[word] for word in record["more status"]]
        if kind == "volunteers" and (standing := record.get("active")):
            record["active"] = standing == "active"
            record |= {"opted_out": True} if standing == "opted out" else {}


def settle_sheet(reading: Reading, name: str) -> None:
    """A sheet called Inactive says so of everyone on it. A vaguer name yields to a column."""
    said = statuses.against(name)
    if not said and reading.headings.keys() & FIELDS["volunteers"]:
        return
    text = f"The sheet is called '{printable(name)}'. May the people on it be asked?"
    answers, proposed = MEANINGS["volunteers"], said or "inactive"
    meaning = _asked(reading, Question("word", "(sheet)", text, answers, proposed, occasion=name))
    for record in (reading.records | reading.spoilt).values():
        if meaning != "active":
            record |= {"opted_out": True} if meaning == "opted out" else {"active": False}


def settle_drivers(reading: Reading) -> None:
    """Words such as CLOSED FOR SNOW are nobody's name. Call it once the dates are in order."""
    counts = Counter(filter(None, (r.get("claimed_by") for r in reading.records.values())))
    said, meant = given(reading.options, "word"), dict[str | None, str]()
    for cell, rows in counts.most_common() if not reading.is_export else ():
        likely = next((m for m, words in _NO_NAMES.items() if words.fullmatch(key(cell))), "")
        is_doubted = likely or (_DOUBTED.search(key(cell)) and not drivers.is_list(cell))
        is_doubted = is_doubted and not drivers.is_nobody(cell)
        if cell == BLANK:
            text = f"What does an empty cell of the grid mean? There are {rows:,}."
            answers = {"": "there is no pickup"}
        elif key(cell) in said or (is_doubted and len(meant) < _MOST_ASKED):
            text = f"What does '{printable(cell, 60)}' mean, in place of a driver? Rows: {rows:,}."
            answers = {"": "it is a name"}
        else:
            continue
        answers |= {meaning: MEANINGS["rescues"][meaning] for meaning in _IN_A_DRIVERS_CELL}
        meant[cell] = _asked(reading, Question("word", cell, text, answers, likely)) or ""
    for row, record in list(reading.records.items()) if meant else ():
        cell = record.get("claimed_by")
        if meant.get(cell) in _IN_A_DRIVERS_CELL:
            record["claimed_by"] = _IN_A_DRIVERS_CELL[meant[cell]]
        elif cell == BLANK:
            del reading.records[row]


def warn_of_unused(reading: Reading) -> None:
    asked = {key(question.subject) for question in reading.questions if question.option == "word"}
    if unused := [word for word in given(reading.options, "word") if word not in asked]:
        listed = ", ".join(f"'{printable(word, 40)}'" for word in unused[:10])
        reading.warnings.append(f"No column of statuses that was read has {listed}.")
