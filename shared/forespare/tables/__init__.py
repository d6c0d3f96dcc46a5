"""The one table reader and writer: CSV, TSV, xlsx and xls as people and SAP save them."""

from forespare.tables.options import TableOptions, Upload
from forespare.tables.reading import read_table
from forespare.tables.table import CellError, Row, Table
from forespare.tables.writing import table_bytes, write_table

__all__ = [
    "CellError",
    "Row",
    "Table",
    "TableOptions",
    "Upload",
    "read_table",
    "table_bytes",
    "write_table",
]
