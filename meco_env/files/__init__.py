"""Readers for channel traces (`traces`), single slots (`slot_file`), `places` and `tracks`.

A table passes through these modules:

1. `formats` opens it as a `Table`. `frames` takes the names and types that a DataFrame or a Parquet
file states. `text_tables` and `sheets` supply rows, in which `row_tables` and `headers` find the
data. `names` interprets the header, and `numerals` the numbers in text.
2. `layout`, `long_layout` and `wide_layout` decide what each column is for. A wide table has one
column per user, and a long table has one row per slot and user. What the caller states is taken as
it is, and a guess counts only if the data bear it out.
3. `trace_tables` arranges the readings by slot and user, in the order that `keys` gives.
4. `traces` converts the units, and `missing` finds and fills in the missing readings.

For NumPy and MATLAB files, `trace_arrays` replaces steps 1 to 3.

`places` and `tracks` share step 1, and then use `coordinates`. `track_rows` and `times` read the
rows that `tracks` interpolates. `recordings` notices a table of tracks that was given as places.
"""
