"""A user's measurements, read in four stages.

1. `source` turns a file of any format into rows of text, with `sheets`, `documents` and `hepdata`.
2. `layout` finds its tables, and gives each one row for each decay.
3. `headings`, `asides`, `roles` and `series` say what each column and each caption is.
4. `data` gives the labels and the numbers, without a system. `measurements` matches them with one.
"""
