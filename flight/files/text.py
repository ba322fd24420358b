"""Text files, however they were saved."""

from pathlib import Path

from flight.errors import InputError


def read_text(path: Path, limit_bytes: int) -> str:
    try:
        if path.stat().st_size > limit_bytes:
            raise InputError(f"{path}: larger than the limit of {limit_bytes:,} bytes")
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: {error}") from None
