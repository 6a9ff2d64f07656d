"""Writing a file so that it is either whole or as it was."""

import os
import secrets
from pathlib import Path

from bosonstat._core.errors import InputError


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Writes `content` beside `path`, flushes it to the disk, and then renames it into place."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        try:
            with open(temporary, "xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
