"""A table as it was found, whose every cell can be traced to a line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tracking.core import account
from tracking.core.arrays import Bools, Floats, Ints
from tracking.errors import InputError
from tracking.formats.headers import COLUMNS, Vocabulary, role_names
from tracking.formats.seqinfo import SequenceInfo
from tracking.formats.text import DecimalMarks, warn

_LARGEST_EXACT_INTEGER = 2**53


@dataclass(frozen=True)
class RawTable:
    """A table as read, not yet interpreted. Columns are asked for by role, such as "frame" or "left"."""

    columns: Sequence[pa.Array | pa.ChunkedArray]  # in text, a null is a cell past the end of a short row
    header: Sequence[str] | None
    lines: Ints  # each row's line in a text file, else its position, from 1
    path: str | None = None
    is_text: bool = False
    marks: DecimalMarks = field(default_factory=DecimalMarks)
    roles: dict[str, int] = field(default_factory=dict)
    files: NDArray[np.object_] | None = None  # each row's file, where `path` is a folder
    # The videos that the file describes, even those with no rows.
    videos: Mapping[str, SequenceInfo] = field(default_factory=dict)
    # By video, the frames as written of the images that the file lists, even those with no rows.
    listed_frames: Mapping[str, pa.Array] = field(default_factory=dict)
    first_frame: int | None = None  # the number of the first frame, where the file shows it
    is_placed: bool = False  # whether the frames are already positions in the video, from 1
    attached: Mapping[str, pa.Array] = field(default_factory=dict)  # further columns, which never get a role
    has_image_stems: bool = False  # whether the reader made the "image" column, to match rows with images
    # Roles that --columns or a format gives, whatever the names are. None says that no column has the role.
    stated: Mapping[str, int | None] = field(default_factory=dict)
    layout: str | None = None  # the program whose table this was recognised as
    no_track: tuple[str, ...] = ()  # the ids that this program gives to what is in no track
    counts_from: int = 1  # the number of the first frame in this format
    is_timed_only: bool = False  # whether the frames were numbered from a column of times

    @classmethod
    def from_table(cls, table: Any, path: str | None = None) -> Self:
        """Build from a pyarrow table, a pandas frame, or anything else that pyarrow turns into a table."""
        try:
            table = pa.table(table)
        except (pa.ArrowException, TypeError, ValueError) as error:
            raise InputError(f"cannot use this {type(table).__name__} as a table: {error}", path) from None
        columns = [column.combine_chunks() for column in table.columns]
        columns = [column.dictionary_decode() if pa.types.is_dictionary(column.type) else column for column in columns]
        return cls(columns, table.column_names, np.arange(1, table.num_rows + 1), path)

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, *roles: str) -> bool:
        return all(role in self.roles for role in roles)

    def with_roles(self, roles: Sequence[str]) -> Self:
        """Give the columns their roles by position."""
        return self._with_stated({role: i for i, role in enumerate(roles[: len(self.columns)])})

    def with_named_roles(self, vocabulary: Vocabulary = COLUMNS) -> Self:
        """Give the columns their roles by the header."""
        stated = self.stated if vocabulary is COLUMNS else {}
        names = ["" if i in stated.values() else name for i, name in enumerate(role_names(self.header or ()))]
        roles = {}
        for role, synonyms in vocabulary.items():
            if role not in stated and (name := next((synonym for synonym in synonyms if synonym in names), None)):
                first, *others = (i for i, other in enumerate(names) if other == name)
                if any(self.columns[i].to_pylist() != self.columns[first].to_pylist() for i in others):
                    raise InputError(f"two columns are called {name!r}; rename or remove one", self.path)
                roles[role] = first
        return self._with_stated(roles) if stated else replace(self, roles=roles)

    def _with_stated(self, roles: Mapping[str, int]) -> Self:
        free = {role: place for role, place in roles.items() if place not in self.stated.values()}
        return replace(
            self, roles={role: place for role, place in {**free, **self.stated}.items() if place is not None}
        )

    def with_column(self, role: str, column: pa.Array) -> Self:
        return replace(self, columns=[column if i == self.roles[role] else own for i, own in enumerate(self.columns)])

    def take(self, rows: Ints) -> Self:
        columns, files = [column.take(rows) for column in self.columns], self.files
        attached = {name: column.take(rows) for name, column in self.attached.items()}
        files = None if files is None else files[rows]
        return replace(self, columns=columns, lines=self.lines[rows], files=files, attached=attached)

    def holds_integers(self, role: str) -> bool:
        column = self.columns[self.roles[role]]
        return pa.types.is_signed_integer(column.type) and column.null_count == 0

    def texts(self, role: str) -> pa.Array:
        """A column as trimmed text, which is empty where a cell is missing."""
        column = self.columns[self.roles[role]]
        try:
            cells = pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")
        except pa.ArrowException:
            raise InputError(f"{self._called(role)} holds {column.type}, not text or numbers", self.path) from None
        return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells

    def numbers(self, role: str) -> Floats:
        """A column as (rows,) floats, with NaN where a cell is empty."""
        column = self.columns[self.roles[role]]
        if pa.types.is_temporal(column.type):
            raise InputError(f"{self._called(role)} holds {column.type}, not numbers", self.path)
        if self.marks.comma and not (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
            if self.marks.point or pc.any(pc.match_substring(column, ".")).as_py():
                return self._parse_each(role)
            column = pc.replace_substring(column, ",", ".")
        try:
            return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        except pa.ArrowException:
            return self._parse_each(role)

    def numbers_at(self, place: int) -> Floats:
        """As `numbers`, for a column that has no role."""
        return replace(self, roles={"value": place}).numbers("value")

    def finite_numbers(self, role: str) -> Floats:
        values = self.numbers(role)
        self.refuse(~np.isfinite(values), role, "is not a finite number")
        return values

    def integers(self, role: str) -> Ints:
        if self.holds_integers(role):
            return self.columns[self.roles[role]].to_numpy().astype(np.int64, copy=False)
        values = self.finite_numbers(role)
        self.refuse(values != np.round(values), role, "is not a whole number")
        too_large = np.abs(values) >= _LARGEST_EXACT_INTEGER
        if too_large.any():
            try:
                return self.texts(role).cast(pa.int64()).to_numpy()
            except pa.ArrowException:
                self.refuse(too_large, role, "is too large")
        return values.astype(np.int64)

    def refuse(self, bad: Bools, role: str, cause: str) -> None:
        """Raise for the first bad cell of a column, if there is one."""
        if bad.any():
            raise self._cell_error(int(bad.argmax()), role, cause)

    def refuse_short_rows(self, role: str) -> None:
        column = self.columns[self.roles[role]]
        if self.is_text and column.null_count:
            raise self.error(pc.index(column.is_null(), True).as_py(), f"cut short: {self._called(role)} is missing")

    def error(self, row: int, cause: str) -> InputError:
        if self.is_text:
            return InputError(cause, self.path if self.files is None else self.files[row], int(self.lines[row]))
        return InputError(f"{self.place(row)}: {cause}", self.path)

    def place(self, row: int) -> str:
        file = "" if self.files is None else f" of {self.files[row].rpartition('/')[2]}"
        return f"{'line' if self.is_text else 'row'} {self.lines[row]}{file}"

    def warn_of(self, rows: Bools, what: str) -> None:
        if rows.any():
            warn(f"{rows.sum()} of {len(self)} {what} (the first is on {self.place(int(rows.argmax()))})", self.path)

    def drop(self, rows: Bools, why: str, unit: str = "rows", advice: str = "") -> None:
        """Enter rows in the account as set aside."""
        if rows.any():
            why = f"{why} (the first is on {self.place(int(rows.argmax()))})"
            account.set_aside(unit, self.path, rows.sum(), of=len(self), why=why, advice=advice)

    def _parse_each(self, role: str) -> Floats:
        values = np.empty(len(self))
        for row, cell in enumerate(self.texts(role).to_pylist()):
            try:
                values[row] = self.marks.parse(cell)
            except ValueError as error:
                raise self._cell_error(row, role, str(error)) from None
        return values

    def _cell_error(self, row: int, role: str, cause: str) -> InputError:
        cell = self.texts(role)[row].as_py()
        called = self._called(role)
        return self.error(row, f"{cell[:40]!r} in {called} {cause}" if cell else f"{called} is empty or missing")

    def _called(self, role: str) -> str:
        index = self.roles[role]
        return f"column {self.header[index]!r}" if self.header else f"column {index + 1} ({role})"
