"""Other people's files as a session. Every file takes one path, which `file_reader` follows:

1. `tables` opens it, holds it to the limits, and finds its headings and its block of data.
   `vendors` does that for the layouts of known analyzers and programs.
2. `inference.mapping` proposes a meaning for each column: by the user's word, the heading, the cells, or the position.
3. `tables.columns` applies that mapping to all the rows, and `tables.quantities` settles the units.
4. `assembly` builds readings from the columns: their states, their axes' bins, and their repeats.

`session` joins the readings of all the files, names their loads, and checks their plausibility.
`refusals` words what went wrong. The layers, from the top: assembly, inference, vendors, tables.
"""
