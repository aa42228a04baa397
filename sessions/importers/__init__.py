"""Other people's files as readings. Every file takes one path, which `file_reader` follows:

1. `content` opens it, and holds it to the limits.
2. `sheet` finds its block of data and its headings. `analyzers` and `programs` do that for the layouts that they know.
3. `meanings` gives each column a meaning: by the user's word, its heading, or the `evident` rule.
   `mere_notes` takes some back, and `levels` questions the powers.
4. `columns` reads the cells, and `quantities` settles their units.
5. `readings` or `series` builds the readings.

`session` joins those of all the files, and lets `doubts` question them. `refusals` words what went wrong.
"""
