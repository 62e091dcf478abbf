import pytest


@pytest.fixture
def write(tmp_path):
    """Put text, bytes or a workbook's sheets in a file, and return its path."""

    def write(content, name="table.csv", merged=()):
        path = tmp_path / name
        if isinstance(content, dict):
            import openpyxl

            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
                for cells in merged:
                    sheet.merge_cells(cells)
            path = path.with_suffix(".xlsx")
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
