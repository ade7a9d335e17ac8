"""The `gleaner` command."""

import gc
import io
import os
import sys

from app.errors import GleanerError
from app.processes import use_one_thread


def main() -> None:
    use_one_thread()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not crash a terminal that lacks it
        sys.stdout.reconfigure(errors="replace")
    from sqlalchemy.exc import DBAPIError
    from sqlalchemy.exc import TimeoutError as PoolTimeout

    from app.commands.tree import cli

    try:
        cli()
    except GleanerError as error:
        sys.exit(f"Error: {error}")
    except (DBAPIError, PoolTimeout) as error:
        cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
        sys.exit(
            f"Error: the database could not be used ({cause}). "
            "Check GLEANER_DATABASE_URL, that its server is running, and that its disk has room."
        )
    except BrokenPipeError:
        os._exit(1)
    except OSError as error:
        sys.exit(f"Error: {error.filename or 'the system'}: {error.strerror}. Check it, and retry.")
    finally:
        gc.freeze()  # or Python would spend up to a second collecting garbage as it exits
