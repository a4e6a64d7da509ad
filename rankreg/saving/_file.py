"""The file around a saved model: JSON with a version and a checksum, written atomically."""

import hashlib
import json
import os
import secrets
import shutil
import sys
from pathlib import Path
from typing import Any

from rankreg.formula.plain._checks import MOST_DEPTH, check_plain, expect, fields
from rankreg.utils._errors import InputError, TooLargeError

FORMAT, FORMAT_VERSION = "rankreg model", 1
MOST_BYTES = 500_000_000
_PICKLE = b"\x80"


def write_file(path: Any, model: dict[str, Any]) -> None:
    """Write the file beside its place and then move it there, so that no reader sees a part."""
    target = Path(os.path.realpath(_checked(path)))
    check_plain(model)
    contents = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": f"rankreg {sys.modules['rankreg'].__version__}",
        "sha256": checksum(model),
        "model": model,
    }
    # For half of a surrogate pair, Python's escape is JSON's too.
    text = f"{_laid_out(contents)}\n".encode(errors="backslashreplace")
    _check_size(len(text))
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def read_file(path: Any) -> dict[str, Any]:
    """The field "model" of a file that is whole, and of a format that this version reads."""
    with Path(_checked(path)).open("rb") as file:
        _check_size(os.fstat(file.fileno()).st_size)
        _check_size(len(text := file.read(MOST_BYTES + 1)))
    contents = _parsed(text)
    if type(contents) is not dict or contents.get("format") != FORMAT:
        raise InputError("This file is JSON, but not a model that rankreg saved.")
    version = contents.get("format_version", 0)
    expect(type(version) is int and version > 0, "it has no format version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"This model was saved in format {version} by a newer rankreg, and this one reads "
            f"formats up to {FORMAT_VERSION}. Upgrade rankreg to load it."
        )
    check_plain(contents)
    *_, written, model = fields(
        contents, "the file", format=str, format_version=int, written_by=str, sha256=str, model=dict
    )
    expect(written == checksum(model), "its contents have changed since they were saved")
    return dict(model)


def checksum(model: dict[str, Any]) -> str:
    """Of the values alone, so that the file's line ends, spacing and order of fields may change."""
    text = json.dumps(model, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _checked(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file; got a {type(path).__name__}.")
    return os.path.expanduser(os.fsdecode(path))


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise TooLargeError(f"A saved model takes at most {MOST_BYTES // 10**6} MB.")


def _parsed(text: bytes) -> Any:
    if text.startswith(_PICKLE):
        raise InputError("This file is a pickle, not a saved model. Write one with fit.save(path).")
    try:
        return json.loads(text.decode("utf-8-sig"))
    except RecursionError:
        raise TooLargeError(f"A saved model is nested at most {MOST_DEPTH} deep.") from None
    except ValueError as error:
        if FORMAT.encode() in text[:100] or not text.strip():
            raise InputError(
                f"The saved model is damaged or cut short: it is not valid JSON ({error!s:.100})."
            ) from None
        raise InputError("This file is not a model that rankreg saved: it is not JSON.") from None


def _laid_out(value: Any, margin: str = "\n") -> str:
    """JSON in which a list of numbers or of texts stays on one line."""
    inner = f"{margin} "
    if isinstance(value, dict) and value:
        lines = (f"{_laid_out(key)}: {_laid_out(item, inner)}" for key, item in value.items())
        return f"{{{inner}{f',{inner}'.join(lines)}{margin}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        return f"[{inner}{f',{inner}'.join(_laid_out(item, inner) for item in value)}{margin}]"
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
