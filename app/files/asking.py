"""Reads a file again and again, until nobody has anything more to say about it."""

from collections.abc import Callable

from app.files.options import Options
from app.files.questions import Question, answering, given, key
from app.files.reading import Reading

Answerer = Callable[[Reading, Question], str | None]


def read_asking(
    read: Callable[[Options], Reading], options: Options, *answerers: Answerer
) -> Reading:
    """A later answerer hears only what is left once the earlier ones' answers have been read in."""
    confirmed: dict[tuple[str, str], str] = {}  # proposals, which need no second reading
    while True:
        reading = read(options)
        for answerer in answerers:
            for question in reading.questions:
                if question.answer is not None:
                    continue
                about = question.option, key(question.subject)
                value = confirmed[about] if about in confirmed else answerer(reading, question)
                if value is not None and value == question.proposed:
                    question.answer = confirmed[about] = value
                elif value not in (None, given(options, about[0]).get(about[1])):
                    options = answering(options, question, value or "")
            if options != reading.options:
                break
        else:
            return reading
