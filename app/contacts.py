"""Email addresses and phone numbers, in the forms that are stored. Errors are ValueErrors."""

import re
from typing import Literal

Channel = Literal["email", "sms", "webhook"]


def email(text: str) -> str:
    """Only its form is checked, so nothing leaves the machine."""
    from email_validator import EmailNotValidError, validate_email

    try:
        found = validate_email(
            text.strip().removeprefix("mailto:"), allow_display_name=True, test_environment=True
        )
    except EmailNotValidError as error:
        raise ValueError(f"give one address, such as name@example.org. {error}") from None
    return found.normalized


def phone(text: str, country: str) -> str:
    """In E.164. A number with no + is read as `country`'s."""
    import phonenumbers

    text = re.sub(r"^(\+?\d+)[.,]0+$", r"\1", text.strip())  # a spreadsheet's .0 is no digit
    try:
        number = phonenumbers.parse(text, country)
    except phonenumbers.NumberParseException:
        number = None
    if number is None or not phonenumbers.is_valid_number(number):
        raise ValueError(
            f"give one whole number as it is dialled in {country} (GLEANER_COUNTRY), with its "
            "area code, or one that starts with + and its country's code"
        )
    if number.extension:
        raise ValueError("give a number with no extension")
    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)


def either(text: str, country: str) -> str:
    return email(text) if "@" in text else phone(text, country)


def channel_of(address: str) -> Channel:
    return "email" if "@" in address else "sms"


def dialled(number: str, country: str) -> str:
    """A stored phone number, as people in `country` write it."""
    import phonenumbers

    found, formats = phonenumbers.parse(number), phonenumbers.PhoneNumberFormat
    is_local = found.country_code == phonenumbers.country_code_for_region(country)
    return phonenumbers.format_number(
        found, formats.NATIONAL if is_local else formats.INTERNATIONAL
    )
