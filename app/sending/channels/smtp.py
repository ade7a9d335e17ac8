"""Email, through the charity's own SMTP relay."""

import re
import smtplib
import ssl
from contextlib import suppress
from email import policy
from email.header import Header
from email.message import EmailMessage
from email.utils import format_datetime, parseaddr
from typing import Literal
from urllib.parse import unquote, urlsplit

from email_validator import validate_email

from app import clock
from app.sending.channels.letters import TIMEOUT_SECONDS, Fate, Letter, quoted
from app.settings import is_loopback

Step = Literal["connection", "login", "sender", "recipient", "message"]
# The default policy would fold a long List-Unsubscribe into encoded words, which no client reads.
_POLICY = policy.SMTP.clone(refold_source="none", cte_type="7bit")
_REMEDIES: dict[Step, str] = {
    "connection": "Check the host and the port in GLEANER_SMTP_URL, and use smtps:// for port 465.",
    "login": "Check the user and the password in GLEANER_SMTP_URL. It may need an app password.",
    "sender": "Check that the login in GLEANER_SMTP_URL may send as GLEANER_MAIL_FROM.",
    "recipient": "Check that the relay lets you send there, and its list of blocked addresses.",
    "message": "Check that the relay has verified GLEANER_MAIL_FROM, and its suppression list.",
}


class Smtp:
    def __init__(self, url: str, sender: str) -> None:
        self._url, self._sender = urlsplit(url), sender
        self._from = _on_the_wire(parseaddr(sender)[1] or sender)
        self._password = unquote(self._url.password or "")

    def send(self, letter: Letter) -> Fate:
        to, server = _on_the_wire(letter.to), None
        step: Step = "connection"
        try:
            server = self._connect()
            step = "login"
            if self._url.username:
                server.login(unquote(self._url.username), self._password)
            step = "sender"
            if not to.isascii() and not server.has_extn("smtputf8"):
                return Fate("failed", "address", "The mail server takes only ASCII addresses.")
            _accepted(*server.mail(self._from, [] if to.isascii() else ["SMTPUTF8"]))
            step = "recipient"
            _accepted(*server.rcpt(to))
            content = self._content(letter, to)
            step = "message"
            _accepted(*server.data(content))
            return Fate("sent")
        except smtplib.SMTPResponseException as error:
            return _refused(step, error.smtp_code, quoted(error.smtp_error, to, self._password))
        except (OSError, UnicodeError) as error:  # smtplib's and ssl's errors are among these
            return _broken(step, error, quoted(error, to, self._password))
        finally:
            if server is not None:
                with suppress(OSError):
                    server.quit()
                server.close()

    def _connect(self) -> smtplib.SMTP:
        host, tls = self._url.hostname or "", ssl.create_default_context()
        if is_local := is_loopback(host):
            tls.check_hostname, tls.verify_mode = False, ssl.CERT_NONE
        name = self._from.rpartition("@")[2]  # the default asks DNS, which can take seconds
        if self._url.scheme == "smtps":
            port = self._url.port or 465
            server: smtplib.SMTP = smtplib.SMTP_SSL(
                host, port, name, timeout=TIMEOUT_SECONDS, context=tls
            )
        else:
            server = smtplib.SMTP(host, self._url.port or 587, name, timeout=TIMEOUT_SECONDS)
        try:
            server.ehlo_or_helo_if_needed()
            if self._url.scheme == "smtp" and (server.has_extn("starttls") or not is_local):
                server.starttls(context=tls)
                server.ehlo()
        except OSError:
            server.close()
            raise
        return server

    def _content(self, letter: Letter, to: str) -> bytes:
        message = EmailMessage(_POLICY.clone(utf8=not to.isascii()))
        message["From"], message["To"] = self._sender, to
        message["Date"] = format_datetime(clock.now())
        message["Auto-Submitted"] = "auto-generated"  # so that no out-of-office reply comes back
        message.set_raw("Message-ID", f"<{letter.id}@{self._from.rpartition('@')[2]}>")
        message.set_raw("Subject", _subject(letter.subject))
        if letter.link:
            message.set_raw("List-Unsubscribe", f"<{letter.link}>")
            message.set_raw("List-Unsubscribe-Post", "List-Unsubscribe=One-Click")
        is_plain = letter.text.isascii() and max(map(len, letter.text.split("\n"))) < 990
        message.set_content(letter.text, cte="7bit" if is_plain else "quoted-printable")
        return message.as_bytes()


def _on_the_wire(address: str) -> str:
    found = validate_email(address, allow_display_name=True, test_environment=True)
    return found.ascii_email or found.normalized


def _subject(text: str) -> str:
    """Text that looks like an encoded word is encoded itself, or it could hide a line break."""
    text = " ".join(text.split())
    is_plain = text.isascii() and text.isprintable() and "=?" not in text
    return Header(text, "us-ascii" if is_plain else "utf-8", header_name="Subject").encode()


def _accepted(code: int, words: bytes) -> None:
    if not 200 <= code < 300:
        raise smtplib.SMTPResponseException(code, words)


def _refused(step: Step, code: int, words: str) -> Fate:
    said = f"The mail server refused the {step} ({code} {words})."
    if code < 500:
        is_theirs = step == "recipient" and code != 421  # a full mailbox, perhaps
        return Fate("pending", "message" if is_theirs else "outage", f"{said} Gleaner tries again.")
    is_no_mailbox = re.match(
        r"5\.1\.[0-46]\b|5\.1\.10|5\.2\.1", words
    )  # 5.1.7 and 8 are the sender
    if step == "recipient" and is_no_mailbox:
        return Fate("failed", "address", f"{said} Correct their email address.")
    if code in (530, 535):
        return Fate("failed", "setup", f"{said} {_REMEDIES['login']}")
    is_unsure = step in ("recipient", "message") and not re.match(r"5\.1\.[78]", words)
    return Fate("failed", "unsure" if is_unsure else "setup", f"{said} {_REMEDIES[step]}")


def _broken(step: Step, error: Exception, words: str) -> Fate:
    if step == "message":  # it may have gone before the line did
        return Fate("unknown", "outage", f"The mail server did not confirm it ({words}).")
    if isinstance(error, ssl.SSLCertVerificationError):
        remedy = "Give the name that is on its certificate in GLEANER_SMTP_URL."
        return Fate("failed", "setup", f"The mail server could not be verified ({words}). {remedy}")
    is_lasting = isinstance(error, smtplib.SMTPNotSupportedError | UnicodeError)
    if is_lasting or type(error) is smtplib.SMTPException:  # no TLS, or no way to log in
        return Fate(
            "failed", "setup", f"The mail server cannot be used ({words}). {_REMEDIES[step]}"
        )
    remedy = _REMEDIES["connection"]
    return Fate("pending", "outage", f"The mail server cannot be reached ({words}). {remedy}")
