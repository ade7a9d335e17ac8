"""Gives volunteers one status, contacts and more wishes; places a table; and both their keys."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from alembic import op

from app.names import keys_of

revision = "0010"
down_revision = "0009"

_JSON = sa.JSON(none_as_null=True)
_ROLES = ("donor", "recipient")


def upgrade() -> None:
    _extend_volunteers()
    places, known_as = _create_tables()
    op.add_column("events", sa.Column("undoes", sa.Integer()))
    _insert(known_as, _volunteer_keys() + _fill_places(places))
    op.drop_table("aliases")


def _needed(name: str, kind: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, **options)


def _number(name: str) -> sa.Column[Any]:
    return _needed(name, sa.Integer(), autoincrement=False)


def _insert(table: sa.Table, rows: Sequence[dict[str, Any]]) -> None:
    if rows:
        op.get_bind().execute(table.insert(), rows)


def _extend_volunteers() -> None:
    texts = ("email", "phone", "contact_by", "contact_by_recorder")
    lists = ("aliases", "other_names", "absences", "weekly_hours", "barred_donors", "overruled")
    for column in (
        _needed("status", sa.Text(), server_default="active"),
        _needed("held", sa.Boolean(), server_default=sa.false()),
        sa.Column("merged_into", sa.Integer()),
        *(sa.Column(name, sa.Text()) for name in texts),
        *(sa.Column(name, sa.DateTime()) for name in ("contact_by_at", "resumes_at")),
        *(sa.Column(name, _JSON) for name in lists),
    ):
        op.add_column("volunteers", column)
    op.execute(
        "UPDATE volunteers SET status = CASE WHEN stranger THEN 'stranger' WHEN former THEN "
        "'former' WHEN active THEN 'active' ELSE 'inactive' END"
    )
    # Who set an absence is not on record, so no blank cell of a file may end it.
    op.execute(
        """UPDATE volunteers SET overruled = '["paused_from:", "paused_until:"]' """
        "WHERE paused_from IS NOT NULL OR paused_until IS NOT NULL"
    )
    for name in ("active", "former", "stranger"):
        op.execute(f"ALTER TABLE volunteers DROP COLUMN {name}")


def _volunteer_keys() -> list[dict[str, Any]]:
    """Also moves each alias into its volunteer's row."""
    connection, aliases = op.get_bind(), defaultdict(list)
    for alias, number in sorted(connection.exec_driver_sql("SELECT alias, volunteer FROM aliases")):
        aliases[number].append(alias)
    table = sa.table("volunteers", sa.column("number"), sa.column("aliases", _JSON))
    for number, theirs in aliases.items():
        connection.execute(table.update().where(table.c.number == number).values(aliases=theirs))
    listed = "SELECT number, volunteer_id, name FROM volunteers WHERE volunteer_id IS NOT NULL"
    return [
        {"kind": "volunteer", "key": key, "number": number}
        for number, volunteer_id, name in connection.exec_driver_sql(listed).all()
        for key in keys_of([volunteer_id, *aliases.get(number, ())], [name])
    ]


def _fill_places(places: sa.Table) -> list[dict[str, Any]]:
    """One for each id that a rescue has. Returns their keys."""
    used = [
        (role, place_id)
        for role in _ROLES
        for place_id in op.get_bind().scalars(
            sa.text(
                f"SELECT {role}_id FROM rescues WHERE {role}_id IS NOT NULL "
                f"GROUP BY {role}_id ORDER BY min(number)"
            )
        )
    ]
    rows = [
        {"number": number, "role": role, "place_id": place_id, "active": True}
        for number, (role, place_id) in enumerate(used)
    ]
    _insert(places, rows)
    return [
        {"kind": role, "key": key, "number": number}
        for number, (role, place_id) in enumerate(used)
        for key in keys_of([place_id], [], person=False)
    ]


def _create_tables() -> tuple[sa.Table, sa.Table]:
    places = op.create_table(
        "places",
        _number("number"),
        *(_needed(name, sa.Text()) for name in ("role", "place_id")),
        *(sa.Column(name, sa.Text()) for name in ("name", "address", "postcode", "phone", "notes")),
        *(sa.Column(name, sa.Double()) for name in ("lat", "lon")),
        _needed("active", sa.Boolean()),
        *(sa.Column(name, _JSON) for name in ("aliases", "other_names")),
        sa.PrimaryKeyConstraint("number", name="pk_places"),
        sa.UniqueConstraint("role", "place_id", name="uq_places_role"),
    )
    known_as = op.create_table(
        "known_as",
        *(_needed(name, sa.Text()) for name in ("kind", "key")),
        _number("number"),
        sa.PrimaryKeyConstraint("kind", "key", "number", name="pk_known_as"),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_known_as_number", "known_as", ["kind", "number"])
    op.create_table(
        "pairs",
        _needed("kind", sa.Text()),
        *map(_number, ("one", "other")),
        _needed("verdict", sa.Text()),
        sa.PrimaryKeyConstraint("kind", "one", "other", name="pk_pairs"),
    )
    op.create_table(
        "wave_lists",
        *map(_number, ("rescue", "wave")),
        sa.Column("candidates", sa.LargeBinary()),
        _needed("excluded", sa.LargeBinary()),
        sa.PrimaryKeyConstraint("rescue", "wave", name="pk_wave_lists"),
        sa.ForeignKeyConstraint(
            ["rescue", "wave"], ["waves.rescue", "waves.wave"], name="fk_wave_lists_rescue"
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "row_ids",
        _needed("row_id", sa.Text()),
        _needed("rescue", sa.Integer()),
        sa.PrimaryKeyConstraint("row_id", name="pk_row_ids"),
        sa.ForeignKeyConstraint(["rescue"], ["rescues.number"], name="fk_row_ids_rescue"),
    )
    op.create_index("ix_row_ids_rescue", "row_ids", ["rescue"])
    return places, known_as
