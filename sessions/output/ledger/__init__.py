"""The ledger for a reader: one result's entries, the tables of them, and one bin worked out line by line."""
