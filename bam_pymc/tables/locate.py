"""Which tables a folder or workbook holds."""

from pathlib import Path

from bam_pymc.errors import InputError, suggest
from bam_pymc.notices import Notice, note
from bam_pymc.tables.delimited import read_file
from bam_pymc.tables.grid import Grid
from bam_pymc.tables.headers import Heading
from bam_pymc.tables.kinds import OTHER, kind_of, table_key
from bam_pymc.tables.workbook import Workbook

_TEXT = (".csv", ".tsv", ".txt")
_UNSUPPORTED = (".xls", ".xlsb", ".xlsm", ".ods", ".numbers")


def list_tables(path: Path) -> list[str]:
    """The names of the tables in a folder, or of the sheets of a workbook, in sorted order."""
    return sorted(Location(path).names.values())


class Location:
    """The tables at a path. Names are looked up in a listing, and never joined to the path."""

    def __init__(self, path: Path) -> None:
        self.path = Path(path)
        self.names: dict[str, str] = {}
        self.notes: list[Notice] = []
        self._files: dict[str, Path] = {}
        self._book: Workbook | None = None
        self._sheets: dict[str, str] = {}
        try:
            if self.path.is_dir():
                self._list_folder()
            elif not self.path.exists():
                raise InputError(path, "", "there is no such folder or workbook of tables.")
            elif self.path.suffix.lower() == ".xlsx" and self.path.is_file():
                self._list_workbook(self.path)
            else:
                raise InputError(path, "", "give a folder of tables, or one .xlsx workbook.")
        except OSError as error:
            raise InputError(path, "", f"cannot be read: {error.strerror}.") from error

    def _list_folder(self) -> None:
        files = sorted(
            file
            for file in self.path.iterdir()
            if not file.name.startswith((".", "~$")) and (file.is_file() or _is_broken_link(file))
        )
        texts = [file for file in files if file.suffix.lower() in _TEXT]
        books = [file for file in files if file.suffix.lower() == ".xlsx"]
        # A README.txt beside a workbook does not make this a folder of text tables.
        if books and all(f.suffix.lower() == ".txt" and kind_of(f.stem) is OTHER for f in texts):
            if len(books) > 1:
                found = ", ".join(book.name for book in books)
                cause = f"holds several workbooks ({found}). Give the one that has the tables."
                raise InputError(self.path, "", cause)
            self._list_workbook(books[0])
            return
        for file in texts:
            key = table_key(file.stem)
            if key in self._files:
                both = f"{self._files[key].name} and {file.name}"
                raise InputError(self.path, "", f"{both} are the same table. Keep one of them.")
            self._files[key], self.names[key] = file, file.stem.strip()
        unread = [f"{book} was not read, as its folder has CSV tables." for book in books]
        unread += [
            f"{file} was not read: save it as .xlsx or CSV."
            for file in files
            if file.suffix.lower() in _UNSUPPORTED
        ]
        self.notes += [note("tables.other_file", text) for text in unread]

    def _list_workbook(self, path: Path) -> None:
        self.path, self._book = path, Workbook(path)
        for sheet in self._book.sheets:
            key = table_key(sheet)
            if key in self._sheets:
                both = f"sheets {self._sheets[key]!r} and {sheet!r}"
                raise InputError(path, "", f"{both} are the same table. Keep one of them.")
            self._sheets[key], self.names[key] = sheet, sheet.strip()

    def __contains__(self, name: str) -> bool:
        return table_key(name) in self.names

    def read(self, name: str, heading: Heading) -> Grid:
        """The raw cells of a table whose header fits `heading`."""
        if name not in self:
            wanted = f"a sheet named {name}" if self._book else f"{name}.csv"
            hints = [suggest(name, self.names.values())] if self.names else []
            cure = f"add {wanted}, or remove what uses it from the model file."
            cause = " ".join([f"has no table '{name}': {cure}", *hints, *self.notes])
            raise InputError(self.path, "", cause)
        if self._book:
            return self._book.read(self._sheets[table_key(name)], heading)
        return read_file(self._files[table_key(name)], heading)


def _is_broken_link(file: Path) -> bool:
    """Such a link is listed, so that an optional table is not left out in silence."""
    return file.is_symlink() and not file.exists()
