"""Settings, from GLEANER_* variables or a .env file. docs/settings.md describes each."""

import base64
import re
from datetime import UTC, datetime
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AliasChoices, Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.errors import GleanerError
from app.limits import MOST_COST, MOST_K

Price = Annotated[float, Field(ge=0, le=MOST_COST)]
# As a sub-path, one of these could not be told from the route once a proxy had stripped it.
_OWN_PATHS = (
    "admin dashboard docs feedback healthz metrics readyz recommend rescues static volunteers"
)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="GLEANER_",
        env_file=".env",
        env_file_encoding="utf-8-sig",
        env_ignore_empty=True,
        extra="ignore",
    )

    database_url: str = Field("sqlite:///gleaner.db", repr=False)
    admin_key: SecretStr | None = None
    webhook_secret: SecretStr | None = None
    timezone: ZoneInfo = ZoneInfo("UTC")
    country: str = "US"
    mode: Literal["live", "shadow", "trial"] = "live"
    max_k: int = Field(10, ge=1, le=MOST_K)
    max_per_day: int | None = Field(None, ge=1, le=10_000)

    claim_model: Literal["ensemble", "paper"] = "ensemble"
    exploration_radius: float | None = Field(None, ge=0, le=100)
    exploration_rescues: int = Field(0, ge=0)
    solver_seconds: float = Field(0.5, gt=0, le=60)
    at_risk_above: float = Field(0.3, ge=0, le=1)
    price_muted: Price = 0.25
    price_complained: Price = 0.5
    price_opted_out: Price = 1.0
    price_uninstalled: Price = 1.0

    retrain_after: int = Field(250, ge=0)
    retrain_schedule: str = "0 3 * * *"
    requests_per_second: int = Field(2_000, ge=1)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    root_path: str = ""
    forwarded_allow_ips: str = Field(
        "127.0.0.1,::1",
        validation_alias=AliasChoices("GLEANER_FORWARDED_ALLOW_IPS", "FORWARDED_ALLOW_IPS"),
    )

    @field_validator("mode", "claim_model", "log_level", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("country")
    @classmethod
    def _two_letters(cls, value: str) -> str:
        code = value.strip().upper().replace("USA", "US")
        if not (len(code) == 2 and code.isascii() and code.isalpha()):
            raise ValueError("use a country's two-letter code, such as US or GB")
        return code

    @field_validator("retrain_schedule")
    @classmethod
    def _cron(cls, value: str) -> str:
        if value != "off" and value != cls.model_fields["retrain_schedule"].default:
            from croniter import CroniterBadDateError, croniter

            if not croniter.is_valid(value, second_at_beginning=True):
                raise ValueError("use a cron expression such as '0 3 * * *', or 'off'")
            try:
                croniter(value, datetime.now(UTC), second_at_beginning=True).get_next()
            except CroniterBadDateError:
                raise ValueError("that date never comes; use one that does, or 'off'") from None
        return value

    @field_validator("root_path")
    @classmethod
    def _plain_path(cls, value: str) -> str:
        path = value.strip().strip("/")
        if path and not all(re.fullmatch(r"[\w~-][\w.~-]*", p, re.ASCII) for p in path.split("/")):
            raise ValueError("use a path such as /gleaner, with no host, spaces or escapes")
        if path in _OWN_PATHS.split():
            raise ValueError("Gleaner has a route of that name; use another, such as /gleaner")
        return path and f"/{path}"

    @field_validator("webhook_secret")
    @classmethod
    def _base64(cls, value: SecretStr | None) -> SecretStr | None:
        for secret in _split(value):
            encoded = secret.removeprefix("whsec_").rstrip("=")
            try:
                usable = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
            except ValueError:
                usable = b""
            if not usable:
                raise ValueError("use whsec_ and then base64, as from `openssl rand -base64 32`")
        return value

    @property
    def webhook_secrets(self) -> list[str]:
        return _split(self.webhook_secret)

    @property
    def default_k(self) -> int:
        return min(10, self.max_k)

    @property
    def prices(self) -> dict[str, float]:
        return {
            "muted": self.price_muted,
            "complained": self.price_complained,
            "opted_out": self.price_opted_out,
            "uninstalled": self.price_uninstalled,
        }


def _split(secrets: SecretStr | None) -> list[str]:
    return secrets.get_secret_value().replace(",", " ").split() if secrets else []


def load_settings() -> Settings:
    try:
        return Settings()
    except UnicodeError:
        raise GleanerError(".env is not UTF-8 text. Save it as UTF-8.") from None
    except ValidationError as error:
        # Pydantic's own text would echo the value, which may be a secret.
        faults = [
            f"GLEANER_{str(fault['loc'][0]).upper()}: {fault['msg'].removeprefix('Value error, ')}"
            + (". Use a name such as America/New_York" if fault["loc"] == ("timezone",) else "")
            for fault in error.errors()
        ]
        raise GleanerError("; ".join(faults) + ".") from None
