"""Readers for channel traces (`traces`), single slots (`slot_file`), `places` and `tracks`.

The caller names the columns, and a reader looks at no others. `formats` opens any table as a
`Table`: `sources` gives its bytes or its text, and `headers` finds the line with the named columns.
`names` matches the columns and their units, and `numerals` and `times` convert the cells.
"""
