"""What /recommend answered for each wave: the picks with their reasons, and the solver's report."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, NamedTuple

from sqlalchemy import Connection, select
from typing_extensions import TypedDict

from app.record.rescue import Story, Wave
from app.storage import tables
from app.storage.database import Write
from app.storage.prepared import Prepared
from ml.step.problem import Status

_INSERT_WAVE, _INSERT_PICKS = Prepared(tables.waves.insert()), Prepared(tables.picks.insert())
_INSERT_RANKINGS = Prepared(tables.rankings.insert())
_WAVE_COLUMNS = [column.name for column in tables.waves.c if not column.primary_key]
_ROLES = ("pick", "runner_up", "phone")


class Pick(NamedTuple):
    volunteer: int
    claim_probability: float
    estimated_cost: float
    uncertainty: float
    price: float  # known costs, such as a slot under a daily cap, less any welcome for a newcomer
    reasons: list[str]


class SolverRun(TypedDict):
    method: Literal["search", "highs", "random"]
    status: Status
    gap: float
    milliseconds: float
    objective: float
    bound: float | None


@dataclass(frozen=True, slots=True)
class Answer:
    recommendation_id: str
    wave: Wave
    policy: Literal["proof", "explore"]
    claim_probability: float
    at_risk: bool
    picks: list[Pick]
    runners_up: list[Pick]
    phone: list[Pick]
    ball: dict[str, float]
    solver: SolverRun
    warnings: list[str]
    request_hash: str | None = None
    nameless_hash: str | None = None  # of the request without its lists of volunteers


def store(write: Write, rescue: int, answer: Answer) -> None:
    wave, key = answer.wave, {"rescue": rescue, "wave": answer.wave.number}
    row = {name: getattr(wave if hasattr(wave, name) else answer, name) for name in _WAVE_COLUMNS}
    _INSERT_WAVE.each(write.connection, [row | key])
    if (ranked := wave.rankings) is not None:
        row = {"likeliest": ranked.likeliest, "nearest": ranked.nearest, "cut": ranked.cut}
        _INSERT_RANKINGS.each(write.connection, [row | key])
    lists = zip(_ROLES, (answer.picks, answer.runners_up, answer.phone), strict=True)
    listed = enumerate((role, pick) for role, picks in lists for pick in picks)
    common = key | {"added": None}
    rows = [dict(pick._asdict(), role=role, position=at, **common) for at, (role, pick) in listed]
    _INSERT_PICKS.each(write.connection, rows)


def of(connection: Connection, story: Story) -> list[Answer]:
    """By wave number."""
    if not story.waves:
        return []
    picks, waves = tables.picks, tables.waves
    listed: dict[tuple[int, str], dict[int, Pick]] = defaultdict(dict)
    wanted = select(picks.c.wave, picks.c.role, *picks.c[Pick._fields])
    wanted = wanted.where(picks.c.rescue == story.number).order_by(*picks.primary_key)
    for wave, role, *pick in connection.execute(wanted):
        listed[wave, role].setdefault(pick[0], Pick(*pick))  # a merge can list someone twice
    by_number = {wave.number: wave for wave in story.waves}
    rows = select(waves).where(waves.c.rescue == story.number).order_by(waves.c.wave)
    return [
        Answer(
            recommendation_id=row.recommendation_id,
            wave=by_number[row.wave],
            policy=row.policy,
            claim_probability=row.claim_probability,
            at_risk=row.at_risk,
            picks=list(listed[row.wave, "pick"].values()),
            runners_up=list(listed[row.wave, "runner_up"].values()),
            phone=list(listed[row.wave, "phone"].values()),
            ball=row.ball,
            solver=row.solver,
            warnings=row.warnings,
            request_hash=row.request_hash,
            nameless_hash=row.nameless_hash,
        )
        for row in connection.execute(rows)
    ]
