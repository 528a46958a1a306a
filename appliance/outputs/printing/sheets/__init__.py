"""One module a sheet. Its name is the sheet's name in `kinebox print`, and it exposes:

- `TITLE`, a few words;
- `draw(page: Page)`, which fills the page's area.
"""
