"""The one way to write files, and the lock on a folder. It knows nothing of their content."""

from bam_pymc.storage.locking import locked, tell
from bam_pymc.storage.new_files import write_new
from bam_pymc.storage.writing import dated_folder, together, write_file

__all__ = ["dated_folder", "locked", "tell", "together", "write_file", "write_new"]
