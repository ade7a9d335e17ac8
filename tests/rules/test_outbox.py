"""The outbox: what is queued, what is due, and what the daily limit leaves."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from app.record import outbox
from app.record.outbox import Message, column
from tests.rules.stories import ANN, BOB, t


def offer(channel="sms", **parts):
    return Message("offer", channel, **{"rescue": 1, "volunteer": ANN} | parts)


def test_messages_are_numbered_on_from_the_last_and_carry_their_writes_revision(database):
    with database.write() as first:
        assert outbox.queue(first, iter([])) == []
        queued = outbox.queue(first, iter([offer(), offer()]))
    with database.write() as second:
        queued += outbox.queue(second, [offer()])
        assert outbox.where(second.connection) == queued
    assert [(message.number, message.revision) for message in queued] == [
        (0, first.revision),
        (1, first.revision),
        (2, second.revision),
    ]


def test_every_part_of_a_message_is_stored(write):
    whose = {"rescue": 7, "wave": 2, "volunteer": BOB, "about": "a", "address": "b", "text": "c"}
    when = {"created_at": t(1), "due_at": t(2), "sent_at": t(3), "attempts": 4}
    how = {"status": "failed", "sender": "d", "provider_id": "e", "blame": "stop", "fault": "f"}
    outbox.queue(write, [message := offer(**whose, **when, **how)])
    assert outbox.where(write.connection) == [replace(message, number=0, revision=write.revision)]


def test_an_update_changes_only_the_given_parts_of_one_message(write):
    one, other = outbox.queue(write, [offer(about="this"), offer()])
    changed = outbox.update(write, one, status="sent", attempts=1)
    assert changed == replace(one, status="sent", attempts=1)
    assert outbox.where(write.connection) == [changed, other]


def test_lists_go_by_the_order_of_queueing_and_not_by_when_each_is_due(write):
    a, b, sent, c = outbox.queue(
        write, [offer(due_at=t(2)), offer(due_at=t(3)), offer(status="sent"), offer(due_at=t(1))]
    )
    pending = column.status == "pending"
    assert outbox.where(write.connection, pending) == [a, b, c]
    assert outbox.newest(write.connection, 2, pending) == [c, b]
    assert outbox.newest(write.connection, 9) == [c, sent, b, a]


def test_a_rescues_messages_are_those_to_its_volunteers(write):
    alert = Message("alert", "email", rescue=1)
    a, b, _, _, c = outbox.queue(write, [offer(), offer(rescue=0), alert, offer(rescue=2), offer()])
    assert outbox.of_rescues(write.connection, [0, 1, 3]) == {0: [b], 1: [a, c], 3: []}


def test_only_pending_messages_whose_time_has_come_are_due(write, set_clock):
    statuses = ("sending", "sent", "delivered", "failed", "unknown", "dropped")
    outbox.queue(write, [offer(status=status) for status in statuses])
    assert outbox.due(write.connection) == {}
    outbox.queue(write, [offer(), offer(due_at=t(-1)), offer(due_at=t(1)), offer("email")])
    assert outbox.due(write.connection) == {"sms": 2, "email": 1}
    set_clock(t(1))
    assert outbox.due(write.connection) == {"sms": 3, "email": 1}


def test_a_channel_sends_the_longest_due_first_and_then_the_first_queued(write):
    outbox.queue(write, [offer(due_at=t(minute)) for minute in (0, -5, 1, -9, -5)])
    outbox.queue(write, [offer("email", due_at=t(-20))])
    order = []
    for _ in range(4):
        message = outbox.next_due(write.connection, "sms")
        order.append(outbox.update(write, message, status="sending").number)
    assert order == [3, 1, 4, 0]
    assert outbox.next_due(write.connection, "sms") is None


@pytest.mark.parametrize(
    ("zone", "midnight"),
    [
        ("America/New_York", datetime(2026, 3, 2, 5, tzinfo=UTC)),
        ("Pacific/Auckland", datetime(2026, 3, 2, 11, tzinfo=UTC)),  # it is 3 March there
    ],
)
def test_the_daily_limit_counts_what_went_to_volunteers_since_local_midnight(write, zone, midnight):
    times = [midnight - timedelta(seconds=1), midnight, t(0), None]
    outbox.queue(write, [offer(sent_at=at) for at in times])
    outbox.queue(write, [Message("alert", "email", sent_at=t(0))])
    left = [outbox.left_today(write.connection, limit, ZoneInfo(zone)) for limit in (5, 2, 1, None)]
    assert left == [3, 0, 0, None]
