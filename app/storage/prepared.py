"""Statements that every request runs, compiled once and handed straight to the driver.

SQLAlchemy still writes the SQL and converts the values. What is skipped is the context that it
builds for each execution, which takes four times as long as SQLite does to run one of these.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ClauseElement, Connection, Dialect, exc
from sqlalchemy.sql.compiler import SQLCompiler

Values = Mapping[str, object]


@dataclass(frozen=True)
class _Compiled:
    sql: str
    constants: Values
    names: tuple[str, ...]  # of the parameters, in the order that the SQL has them
    converters: tuple[tuple[int, Callable[[Any], Any]], ...]  # by position in `names`
    positional: bool

    def parameters(self, given: Values) -> Sequence[object] | Values:
        given = {**self.constants, **given} if self.constants else given
        values = list(map(given.__getitem__, self.names))
        for position, convert in self.converters:
            if (value := values[position]) is not None:
                values[position] = convert(value)
        return values if self.positional else dict(zip(self.names, values, strict=True))


class Prepared:
    """Results are not converted, so select only numbers and text."""

    def __init__(self, statement: ClauseElement) -> None:
        self._statement = statement
        self._compiled: dict[tuple[str, tuple[str, ...]], _Compiled] = {}

    def first(self, connection: Connection, **given: object) -> Any:
        """The first row as a tuple, or None."""
        compiled = self._for(connection.dialect, given)
        rows = _run(connection, compiled.sql, compiled.parameters(given), many=False)
        return rows[0] if rows else None

    def each(self, connection: Connection, rows: Sequence[Values]) -> None:
        """Runs it once for each row. All rows have the same keys."""
        if rows:
            compiled = self._for(connection.dialect, rows[0])
            values = [compiled.parameters(row) for row in rows]
            _run(connection, compiled.sql, values if len(rows) > 1 else values[0], len(rows) > 1)

    def _for(self, dialect: Dialect, given: Values) -> _Compiled:
        key = dialect.name, tuple(given)
        if key not in self._compiled:
            compiled = self._statement.compile(dialect=dialect, column_keys=list(given))
            assert isinstance(compiled, SQLCompiler)
            names = tuple(compiled.positiontup or compiled.bind_names.values())
            binds = [compiled.binds[name] for name in names]
            converters = (bind.type.dialect_impl(dialect).bind_processor(dialect) for bind in binds)
            self._compiled[key] = _Compiled(
                compiled.string,
                {n: bind.value for n, bind in zip(names, binds, strict=True) if not bind.required},
                names,
                tuple((place, convert) for place, convert in enumerate(converters) if convert),
                dialect.positional,
            )
        return self._compiled[key]


def _run(connection: Connection, sql: str, parameters: Any, many: bool) -> Sequence[object]:
    dialect, driver = connection.dialect, connection.connection
    try:
        cursor = driver.cursor()
        (cursor.executemany if many else cursor.execute)(sql, parameters)
        return cursor.fetchall() if cursor.description else ()
    except dialect.loaded_dbapi.Error as error:
        if dialect.is_disconnect(error, driver, None):
            connection.invalidate(error)
        base = dialect.loaded_dbapi.Error
        raise exc.DBAPIError.instance(sql, None, error, base, dialect=dialect) from error
