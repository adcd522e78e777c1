"""Writes a file so that nothing is lost: never over an input, and in place of an earlier output only when whole."""

import errno
import glob
import os
import stat
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mortality_engine.errors import MortalityError, warn

_ABANDONED_SECONDS = 600  # a draft that is being written is touched far more often


def check_output(path: Path, inputs: Iterable[Path] = (), suffix: str | None = ".xlsx") -> None:
    """Refuse a path that cannot be written, before the work starts."""
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise MortalityError(f"{path} is an input, and inputs are never written to. Choose another output file.")
    if path.is_dir():
        raise MortalityError(f"{path} is a folder. Give the name of a file.")
    if suffix and path.suffix.lower() != suffix:
        raise MortalityError(f"{path} must end in {suffix}.")
    if not path.absolute().parent.is_dir():
        raise MortalityError(f"The folder {path.parent} does not exist. Create it, or choose another output file.")
    if path.is_file():
        try:
            path.open("r+b").close()  # Windows refuses this while Excel has the file open
        except OSError as error:
            raise _not_written(path, error) from None


@contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[BinaryIO]:
    check_output(path, inputs, None)
    target = path.resolve()
    stem = f".{target.name[:100]}."
    _clear_abandoned(target.parent, stem)
    draft = target.with_name(f"{stem}{uuid.uuid4().hex[:8]}.part")
    try:
        with draft.open("xb") as file:
            _keep_permissions(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise _not_written(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _keep_permissions(earlier: Path, draft: Path) -> None:
    """Done before anything is written, so that a private result is never open to others."""
    with suppress(OSError):
        status = earlier.stat()
        with suppress(OSError, AttributeError):  # only some users may, and Windows has no such call
            os.chown(draft, -1, status.st_gid)
        draft.chmod(stat.S_IMODE(status.st_mode))
        with suppress(AttributeError):  # Linux keeps access control lists as extended attributes
            for name in os.listxattr(earlier):
                os.setxattr(draft, name, os.getxattr(earlier, name))


def _clear_abandoned(folder: Path, stem: str) -> None:
    """A run that is killed cannot remove its draft, or say so. The next run does both."""
    for draft in folder.glob(f"{glob.escape(stem)}{'[0-9a-f]' * 8}.part"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
                draft.unlink()
                warn(f"An earlier run was stopped while writing {stem.strip('.')}. Its unfinished draft was removed.")


def _not_written(path: Path, error: OSError) -> MortalityError:
    if isinstance(error, PermissionError):
        cause = "it is open in Excel, or it or its folder is read-only. Close it, or choose another output file"
    elif error.errno in {errno.ENOSPC, errno.EDQUOT}:
        cause = "the disk is full. Free some space, or choose another disk"
    else:
        cause = error.strerror or str(error)
    kept = " The earlier file is unchanged." if path.exists() else ""
    return MortalityError(f"{path} could not be written: {cause}.{kept}")
