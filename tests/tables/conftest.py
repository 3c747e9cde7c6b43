import openpyxl
import pytest

from lifecycle_jax.tables import Source, read_bands, read_path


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


@pytest.fixture
def path(save, tmp_path):
    def path(content, column="wage", ages=(21, 22, 23), **options):
        return read_path(save(content, **options), column, ages, folder=tmp_path).tolist()

    return path


@pytest.fixture
def bands(save, tmp_path):
    def bands(content, columns=("v",), ages=(21, 99), complete=False, **options):
        source = save(content, **options)
        found = read_bands(source, columns, folder=tmp_path, ages=ages, complete=complete)
        return list(zip(found.first, found.last, *found.values.values(), strict=True))

    return bands
