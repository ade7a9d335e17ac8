"""Takes back a report's answer, so that the rescue stands as if it had never been given."""

from app import clock
from app.errors import Conflict
from app.record import appending
from app.record.appending import Folded
from app.record.rescue import Event, Story
from app.storage import audit
from app.storage.database import Write


def can_undo(story: Story, position: int) -> bool:
    event = story.events[position]
    is_complaint = {kind for _, kind in event.reactions or ()} == {"complained"}
    is_answer = event.has_an_answer or is_complaint
    return event.source == "feedback" and is_answer and position not in story.undone


def undo(write: Write, actor: str, story: Story, position: int) -> None:
    """Doing it again changes nothing."""
    if position in story.undone:
        return
    if position not in range(len(story.events)) or not can_undo(story, position):
        raise Conflict("There is nothing to undo there. Reload the page.")
    mistakes = [position, *_drop_outs_from(story, position)]
    undos = (Event("undo", write.revision, clock.now(), undoes=each) for each in mistakes)
    appending.save(write, [(Folded.of(story), Folded.of(appending.extended(story, *undos)))])
    audit.note(write, actor, "undo", rescue=story.rescue_id, event=position)


def _drop_outs_from(story: Story, position: int) -> list[int]:
    """Someone who never claimed a rescue cannot have given it back."""
    claimed_by = story.events[position].claimed_by
    others = (e for n, e in enumerate(story.events) if n != position and n not in story.undone)
    if not claimed_by or any(claimed_by[0] in event.claimed_by for event in others):
        return []
    return [
        later
        for later, event in enumerate(story.events)
        if event.dropped_by == claimed_by and not event.outcome and can_undo(story, later)
    ]
