"""How large input may be. Each limit is far above real use, and keeps a mistake from becoming a hang."""

MAX_BYTES = 10_000_000
MAX_UNPACKED_BYTES = 50_000_000
MAX_NESTING = 40
#: Values in a document once its aliases and includes are expanded, and cells in a table.
MAX_VALUES = 1_000_000
MAX_COLUMNS = 2_000
MAX_FILES = 200
