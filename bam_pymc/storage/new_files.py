"""Files for a user to edit, which are never overwritten."""

import os
from collections.abc import Mapping
from pathlib import Path

from bam_pymc.errors import InputError
from bam_pymc.storage.locking import locked
from bam_pymc.storage.writing import together, write_file
from bam_pymc.user_cache import content_of


def write_new(files: Mapping[Path, str | bytes]) -> None:
    """Write some files, or none of them if any exists with other content."""
    folder = min((path.parent for path in files), key=lambda parent: len(parent.parts))
    with locked(folder), together():
        for path, given in files.items():
            content = given.encode() if isinstance(given, str) else given
            if not os.path.lexists(path):
                write_file(path, content)
            elif path.is_symlink() or content_of(path) != content:
                raise InputError(path, "", "it exists and is never overwritten; use another folder")
