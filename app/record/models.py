"""Stored versions of the claim model."""

import hashlib
from dataclasses import asdict, dataclass
from datetime import UTC, datetime

from pydantic import TypeAdapter
from sqlalchemy import Connection, select

from app import clock
from app.errors import Conflict, NotFound
from app.record import rollback
from app.storage.database import Write
from app.storage.tables import ledger, models
from ml.claims.forecast import ClaimModel
from ml.claims.storage import from_bytes, to_bytes
from ml.claims.training import Candidate, Scores

_SCORES = TypeAdapter(Scores)


@dataclass(frozen=True)
class Version:
    version: int
    active: bool
    rolled_back_to: bool  # and held live, until that is lifted or overruled
    promoted: bool
    kind: str
    created_at: datetime
    rescues: int
    scores: Scores
    rival_scores: Scores | None  # of the model then live, on the same held-out rescues


def store(
    write: Write, kind: str, candidate: Candidate, rescues: int, live: bool, data: str
) -> int:
    """`data` is the fingerprint of what it learned from."""
    version, weights = write.next_number(models.c.version, first=1), to_bytes(candidate.model)
    write.connection.execute(
        models.insert().values(
            version=version,
            created_at=clock.now(),
            kind=kind,
            rescues=rescues,
            trained_until=datetime.fromtimestamp(candidate.trained_until, UTC),
            promoted=live,
            scores=asdict(candidate.scores) | {"data": data},
            rival_scores=candidate.rival_scores and asdict(candidate.rival_scores),
            checksum=hashlib.sha256(weights).hexdigest(),
            weights=weights,
        )
    )
    if live:
        write.set_ledger(model_version=version)
    return version


def load(connection: Connection, version: int) -> ClaimModel:
    wanted = select(models.c.kind, models.c.checksum, models.c.weights)
    row = connection.execute(wanted.where(models.c.version == version)).first()
    if row is None:
        raise NotFound(f"There is no model {version}. GET /admin/models lists them.", "version")
    try:
        if hashlib.sha256(row.weights).hexdigest() != row.checksum:
            raise ValueError("The checksum differs.")
        return from_bytes(row.kind, row.weights)
    except Exception as error:  # whatever the damage, the remedy is the same
        raise Conflict(
            f"Model {version} is damaged. Retrain, or activate another version.", "version"
        ) from error


def activate(write: Write, version: int) -> None:
    load(write.connection, version)
    write.set_ledger(model_version=version)


def versions(connection: Connection) -> list[Version]:
    """Newest first."""
    live = connection.scalar(select(ledger.c.model_version))
    held = rollback.in_force(connection)
    shown = [column for column in models.c if column.name not in ("weights", "checksum")]
    rows = connection.execute(select(*shown).order_by(models.c.version.desc()))
    return [
        Version(
            row.version,
            row.version == live,
            held is not None and row.version == held.version,
            row.promoted,
            row.kind,
            row.created_at,
            row.rescues,
            _SCORES.validate_python(row.scores),
            row.rival_scores and _SCORES.validate_python(row.rival_scores),
        )
        for row in rows
    ]
