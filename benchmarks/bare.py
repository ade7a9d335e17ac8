"""The yardstick for latency: a FastAPI route that durably commits one SQLite row."""

import sqlite3
from typing import Any

import uvicorn
from fastapi import FastAPI


def serve(path: str, port: int) -> None:
    app, database = FastAPI(), sqlite3.connect(path, check_same_thread=False)
    database.executescript(
        "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE rows (body TEXT)"
    )

    @app.post("/recommend")
    def commit(body: dict[str, Any]) -> dict[str, bool]:
        with database:
            database.execute("INSERT INTO rows VALUES (?)", [str(body)])
        return {"ok": True}

    uvicorn.run(app, port=port, log_level="warning", timeout_keep_alive=600)
