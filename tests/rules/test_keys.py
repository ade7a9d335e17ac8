"""Keys, sessions, signatures and throttles."""

import hmac
import re
from base64 import b64encode
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from standardwebhooks import Webhook

from app.access import keys, sessions, throttle, webhooks
from app.access.keys import Caller, Key
from app.errors import NotFound, TooMany, Unauthorized
from app.settings import Settings
from app.storage import audit
from tests.rules.stories import t
from tests.support import ADMIN_KEY, dump

pytestmark = pytest.mark.usefixtures("set_clock")
NO_ADMIN = SimpleNamespace(admin_key=None)
TWELVE_HOURS = 12 * 60


def create(database, role, name="desk"):
    with database.write() as write:
        return keys.create(write, "ann", name, role)


def revoke(database, key_id):
    with database.write() as write:
        keys.revoke(write, "bob", key_id)


def trail(database):
    with database.read() as connection:
        return [(e.actor, e.action, e.detail) for e in reversed(audit.newest(connection, 9))]


def begin(database, caller, **options):
    with database.write() as write:
        return sessions.begin(write, caller, **options)


def test_the_digest_is_sha_256_and_takes_any_text():
    assert keys.digest("abc").startswith("ba7816bf8f01cfea414140de5dae2223")  # FIPS 180's example
    assert keys.digest("\ud800") != keys.digest("")


def test_a_key_names_its_holder_and_role_and_is_not_stored(database):
    key_id, key = create(database, "dispatcher")
    assert re.fullmatch("[0-9a-f]{8}", key_id) and re.fullmatch(r"glk_[\w-]{43}", key)
    caller = keys.identify(NO_ADMIN, database, f" {key}\n")
    assert caller == Caller(key_id, "desk", "dispatcher", keys.digest(key))
    assert caller.label == f"desk ({key_id})"
    assert key not in str(dump(database))
    assert [keys.identify(NO_ADMIN, database, wrong) for wrong in (key[:-1], " ")] == [None, None]


def test_revoking_ends_that_key_alone_and_is_on_record(database, set_clock):
    set_clock(t(5))
    kept_id, kept = create(database, "admin", "kept")
    set_clock(t(1))
    lost_id, lost = create(database, "dispatcher", "lost")
    set_clock(t(9))
    revoke(database, lost_id)
    assert keys.identify(NO_ADMIN, database, lost) is None
    assert keys.identify(NO_ADMIN, database, kept).id == kept_id
    with database.read() as connection:
        assert keys.listed(connection) == [
            Key(lost_id, "lost", "dispatcher", t(1), t(9)),
            Key(kept_id, "kept", "admin", t(5), None),
        ]
    assert trail(database)[1:] == [
        ("ann", "create key", {"key": lost_id, "role": "dispatcher"}),
        ("bob", "revoke key", {"key": lost_id}),
    ]
    with pytest.raises(NotFound, match=r"^No key in force .*`gleaner keys list`"):
        revoke(database, lost_id)


def test_the_first_admin_key_is_made_once_and_only_where_there_is_none(database):
    assert keys.first_admin_key(Settings(admin_key=ADMIN_KEY), database) is None
    create(database, "dispatcher")
    first = keys.identify(NO_ADMIN, database, keys.first_admin_key(NO_ADMIN, database))
    assert (first.name, first.role) == ("first admin", "admin")
    assert trail(database)[-1][0] == "first start"
    revoke(database, first.id)
    assert keys.first_admin_key(NO_ADMIN, database) is None


def test_the_configured_key_needs_no_database():
    settings = Settings(admin_key=f"{ADMIN_KEY} ")
    admin = Caller("settings", "GLEANER_ADMIN_KEY", "admin", keys.digest(ADMIN_KEY))
    assert keys.identify(settings, None, ADMIN_KEY) == admin
    assert keys.configured(settings, "wrong") is keys.configured(NO_ADMIN, ADMIN_KEY) is None


def test_a_session_has_its_keys_role_for_twelve_hours(database, set_clock):
    create(database, "admin")
    caller = keys.identify(NO_ADMIN, database, create(database, "dispatcher")[1])
    token = begin(database, caller)
    assert len(token) == 43 and token not in str(dump(database))
    assert sessions.resume(NO_ADMIN, database, "wrong") is None
    set_clock(t(TWELVE_HOURS - 1))
    newer = begin(database, caller)
    assert sessions.resume(NO_ADMIN, database, token) == caller
    set_clock(t(TWELVE_HOURS))
    assert sessions.resume(NO_ADMIN, database, token) is None
    set_clock(t(TWELVE_HOURS + 1))
    begin(database, caller)
    assert len(dump(database)["sessions"]) == 2  # the expired one has been cleared away
    revoke(database, caller.id)
    assert sessions.resume(NO_ADMIN, database, newer) is None


def test_a_session_ends_at_logout_or_when_the_configured_key_changes(database):
    settings = Settings(admin_key=ADMIN_KEY)
    admin = keys.from_settings(settings)
    ended, kept = begin(database, admin), begin(database, admin)
    sessions.end(database, ended)
    assert [sessions.resume(settings, database, token) for token in (ended, kept)] == [None, admin]
    assert sessions.resume(Settings(admin_key=ADMIN_KEY + "2"), database, kept) is None


def test_only_a_session_made_as_a_link_opens_from_one(database):
    settings = Settings(admin_key=ADMIN_KEY)
    admin = keys.from_settings(settings)
    tokens = begin(database, admin), begin(database, admin, link=True)
    assert [sessions.resume(settings, database, x, link=True) for x in tokens] == [None, admin]


def test_a_csrf_token_is_an_hmac_of_its_session():
    assert sessions.csrf_token("abc") == hmac.digest(b"abc", b"csrf", "sha256").hex()
    assert sessions.csrf_token("\ud800") != sessions.csrf_token("")


def test_a_signature_by_any_of_the_secrets_is_taken():
    old, new = (b64encode(word * 8).decode() for word in (b"old", b"new"))
    now = datetime.now(UTC)
    headers = {
        "webhook-id": "msg_1",
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(old).sign("msg_1", now, "not JSON"),
    }
    assert webhooks.verify([new, old], b"not JSON", headers) == "msg_1"
    for secrets, body, cause in [
        ([new], b"not JSON", "No matching signature found"),
        ([old], b"changed", "No matching signature found"),
        ([], b"not JSON", "GLEANER_WEBHOOK_SECRET is not set"),
    ]:
        with pytest.raises(Unauthorized, match=rf"refused: {cause}\. .* send a key\.$") as refusal:
            webhooks.verify(secrets, body, headers)
        assert refusal.value.field == "webhook-signature"


@pytest.fixture
def waits(monkeypatch):
    """Spends at each of the given seconds, and gives the waits that were asked for."""

    def spend(bucket, who, *seconds):
        found = []
        for second in seconds:
            monkeypatch.setattr(throttle, "time", SimpleNamespace(monotonic=lambda s=second: s))
            try:
                found.append(bucket.spend(who))
            except TooMany as refusal:
                assert str(refusal) == "Slow down."
                found.append(refusal.retry_after)
        return found

    return spend


def test_a_throttle_allows_a_burst_and_then_its_rate(waits):
    bucket = throttle.Throttle(1 / 4, 2, "Slow down.")
    assert waits(bucket, "ann", 10, 10, 10, 11.5, 14, 14) == [None, None, 4, 3, None, 4]
    assert waits(bucket, "bob", 14) == [None]
    assert waits(bucket, "ann", 999, 999, 999) == [None, None, 4]
    bucket.refund("ann")
    bucket.refund("nobody")
    assert waits(bucket, "ann", 999, 999) == [None, 4]


def test_a_full_throttle_forgets_the_caller_who_has_been_quiet_longest(waits, monkeypatch):
    monkeypatch.setattr(throttle, "_MOST_CALLERS", 2)
    bucket = throttle.Throttle(1, 1, "Slow down.")
    callers = ["ann", "bob", "ann", "cat", "ann", "bob"]
    assert [waits(bucket, who, 0)[0] for who in callers] == [None, None, 1, None, 1, None]


def test_a_key_is_in_force_until_it_is_revoked_or_its_days_are_up(database, set_clock):
    with database.write() as write:
        key = keys.create(write, "ann", "brief", "viewer", days=2)[1]
    create(database, "viewer", "lasting")
    revoke(database, create(database, "viewer", "lost")[0])

    def at(minutes):
        set_clock(t(minutes))
        with database.read() as connection:
            statuses = {listed.name: listed.status for listed in keys.listed(connection)}
        assert (statuses["lasting"], statuses["lost"]) == ("in force", "revoked")
        return statuses["brief"], keys.identify(NO_ADMIN, database, key) is not None

    assert [at(2 * 1440 - 1), at(2 * 1440)] == [("in force", True), ("expired", False)]
