"""Input tables: found in a folder or workbook, read as people save them, and validated."""

from bam_pymc.tables.cells import as_text, column_name
from bam_pymc.tables.collection import Tables, read_tables
from bam_pymc.tables.locate import list_tables

__all__ = ["Tables", "as_text", "column_name", "list_tables", "read_tables"]
