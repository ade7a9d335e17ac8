"""The channels that the settings give."""

from app.contacts import Channel
from app.sending.channels.letters import Transport
from app.sending.channels.smtp import Smtp
from app.sending.channels.twilio import Twilio
from app.sending.channels.webhook import App
from app.settings import Settings

NAMES: dict[Channel, str] = {"email": "Email", "sms": "Texting", "webhook": "Your app's webhook"}


def transports(settings: Settings) -> dict[Channel, Transport]:
    found: dict[Channel, Transport] = {}
    if settings.smtp_url and settings.mail_from:
        found["email"] = Smtp(settings.smtp_url.get_secret_value(), settings.mail_from)
    if settings.twilio_sid and settings.twilio_token and settings.twilio_from:
        account = settings.twilio_sid, settings.twilio_token.get_secret_value()
        callback = f"{settings.public_url}/twilio/status"
        found["sms"] = Twilio(settings.twilio_url, *account, settings.twilio_from, callback)
    if settings.notify_url:
        found["webhook"] = App(settings.notify_url.get_secret_value(), settings.notify_secrets)
    return found
