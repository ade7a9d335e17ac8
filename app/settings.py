"""Settings, from GLEANER_* variables or a .env file. docs/settings.md describes each."""

import base64
import ipaddress
import re
from datetime import UTC, datetime
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import (
    AliasChoices,
    Field,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, SettingsConfigDict

from app import contacts
from app.contacts import Channel
from app.errors import GleanerError
from app.limits import MOST_COST, MOST_K
from app.quiet_hours import Quiet, quiet_hours

Price = Annotated[float, Field(ge=0, le=MOST_COST)]
# As a sub-path, one of these could not be told from the route once a proxy had stripped it.
_OWN_PATHS = (
    "admin dashboard docs feedback healthz metrics readyz recommend rescues static volunteers"
)
_USUAL_QUIET = "20:00-08:00"
# Each provider's own settings, and the others that it needs.
_PROVIDERS: dict[Channel, tuple[list[str], list[str]]] = {
    "email": (["smtp_url"], ["mail_from", "public_url"]),
    "sms": (["twilio_sid", "twilio_token", "twilio_from"], ["public_url"]),
    "webhook": (["notify_url"], ["notify_secret"]),
}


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

    charity_name: str = Field("Food rescue", max_length=60)
    public_url: str | None = None
    smtp_url: SecretStr | None = None
    mail_from: str | None = None
    twilio_sid: str | None = Field(None, pattern=r"^\w+$")
    twilio_token: SecretStr | None = None
    twilio_from: str | None = None
    twilio_url: str = "https://api.twilio.com"
    notify_url: SecretStr | None = None  # it may hold a password
    notify_secret: SecretStr | None = None
    alert_to: str = ""
    own_rule: Literal["everyone", "5-miles"] | None = None
    weight_unit: Literal["kg", "lb"] | None = None
    quiet_hours: str | None = None
    max_messages_per_day: int | None = Field(None, ge=0)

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

    @field_validator("mode", "claim_model", "log_level", "own_rule", "weight_unit", mode="before")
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

    @field_validator("webhook_secret", "notify_secret")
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

    @field_validator("public_url", "twilio_url", "notify_url", "smtp_url", mode="before")
    @classmethod
    def _address(cls, value: object, info: ValidationInfo) -> object:
        if not isinstance(value, str):
            return value
        url = _checked_url(value.strip(), info.field_name or "")
        return url if info.field_name == "notify_url" else url.rstrip("/")

    @field_validator("mail_from")
    @classmethod
    def _mailbox(cls, value: str | None) -> str | None:
        """It may have a name, as in Hill Rescue <desk@example.org>."""
        return value and contacts.email(value) and value.strip()

    @field_validator("alert_to")
    @classmethod
    def _contacts(cls, value: str, info: ValidationInfo) -> str:
        given, country = (
            (part.strip() for part in re.split("[,;]", value)),
            info.data.get("country"),
        )
        return ",".join(dict.fromkeys(contacts.either(it, country or "US") for it in given if it))

    @field_validator("quiet_hours")
    @classmethod
    def _hours(cls, value: str | None) -> str | None:
        return value and ("off" if value.strip().lower() == "off" else quiet_hours(value))

    @model_validator(mode="after")
    def _providers_are_whole(self) -> Self:
        for own, shared in _PROVIDERS.values():
            given = [name for name in own if getattr(self, name)]
            if given and (missing := [name for name in own + shared if not getattr(self, name)]):
                names = " and ".join(f"GLEANER_{name.upper()}" for name in missing)
                raise ValueError(f"GLEANER_{given[0].upper()} is set, so set {names} too")
        return self

    @property
    def providers(self) -> list[Channel]:
        return [channel for channel, (own, _) in _PROVIDERS.items() if getattr(self, own[0])]

    @property
    def offer_channels(self) -> list[Channel]:
        """A charity's own app takes every offer."""
        return ["webhook"] if self.notify_url else self.providers

    @property
    def unit(self) -> Literal["kg", "lb"]:
        return self.weight_unit or ("lb" if self.country == "US" else "kg")

    def quiet(self, own: str | None = None, by_default: bool = True) -> Quiet:
        """The charity's quiet hours, with a person's `own`. An app's waves have none by default."""
        hours = self.quiet_hours or (_USUAL_QUIET if by_default else "off")
        return Quiet(self.timezone, None if hours == "off" else hours, own)

    @property
    def webhook_secrets(self) -> list[str]:
        return _split(self.webhook_secret)

    @property
    def notify_secrets(self) -> list[str]:
        return _split(self.notify_secret)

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


def _checked_url(text: str, setting: str) -> str:
    schemes = ("smtp", "smtps") if setting == "smtp_url" else ("https", "http")
    try:
        url = urlsplit(text)
        is_whole = url.scheme in schemes and url.hostname and url.port != 0 and not url.fragment
    except ValueError:
        is_whole = False
    if not is_whole or re.search(r"\s", text) or (url.query and setting != "notify_url"):
        raise ValueError(
            "use smtp://user:password@host:587 or smtps://…, with any @ / ? or # in the password "
            "written as %40 %2F %3F or %23"
            if setting == "smtp_url"
            else "use a whole address, such as https://example.org"
        )
    if setting == "twilio_url" and url.scheme == "http" and not is_loopback(url.hostname):
        raise ValueError("use https, since every request carries the token")
    if setting == "public_url" and not text.isascii():
        raise ValueError("use its ASCII form, since a text message cannot hold every letter")
    return text


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def load_settings() -> Settings:
    try:
        return Settings()
    except UnicodeError:
        raise GleanerError(".env is not UTF-8 text. Save it as UTF-8.") from None
    except ValidationError as error:
        # Pydantic's own text would echo the value, which may be a secret.
        faults = [
            "".join(f"GLEANER_{str(name).upper()}: " for name in fault["loc"][:1])
            + fault["msg"].removeprefix("Value error, ").rstrip(".")
            + (". Use a name such as America/New_York" if fault["loc"] == ("timezone",) else "")
            for fault in error.errors()
        ]
        raise GleanerError("; ".join(faults) + ".") from None
