import openpyxl
import pytest

from lifecycle_jax.tables import Source


@pytest.fixture
def save(tmp_path):
    """Write text, bytes, or `{sheet: rows}` to a file, and give its `Source`."""

    def save(content, *, saved_as="utf-8", **options):
        path = tmp_path / ("t.xlsx" if isinstance(content, dict) else "t.csv")
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.worksheets[0])
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode(saved_as))
        return Source(file=path.name, **options)

    return save
