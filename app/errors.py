"""One family of errors. Each message names the cause and the remedy."""


class GleanerError(Exception):
    status = 422

    def __init__(self, message: str, field: str | None = None, retry_after: int | None = None):
        super().__init__(message)
        self.field = field
        self.retry_after = retry_after  # seconds


class Unauthorized(GleanerError):
    status = 401


class Forbidden(GleanerError):
    status = 403


class NotFound(GleanerError):
    status = 404


class Conflict(GleanerError):
    status = 409


class TooLarge(GleanerError):
    status = 413


class TooMany(GleanerError):
    status = 429


class Unavailable(GleanerError):
    status = 503
