"""How large an input may be. Each limit is far above real use and keeps a refusal quick and small."""

MEGABYTE = 1_000_000

MAX_FILE_BYTES = 64 * MEGABYTE
MAX_UNZIPPED_BYTES = 128 * MEGABYTE
MAX_NESTING = 40

MAX_YAML_BYTES = 32 * MEGABYTE
MAX_YAML_NODES = 1_000_000  # with aliases expanded; a year of quarter-hours is 35,040
MAX_YAML_ALIASES = 50_000

MAX_TABLE_ROWS = 600_000  # a year of minutes fits
MAX_TABLE_COLUMNS = 50_000
MAX_TABLE_CELLS = 4_000_000
MAX_WORKBOOK_CELLS = 2_000_000
MAX_JSON_VALUES = 4_000_000
MAX_MATPOWER_STATEMENTS = 10_000
MAX_MATPOWER_TOKENS = 300_000  # names, numbers and signs in expressions; rows of plain numbers do not count
MAX_MATPOWER_COMPUTED_CELLS = 20_000_000

MAX_FAULTS = 20
