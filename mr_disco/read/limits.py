"""What an input may hold. Past a limit it is refused, so that no task runs out of memory on one line."""

MAX_LINE_BYTES = 64 * 2**20
MAX_ITEM_BYTES = 2**20
MAX_DOCUMENT_ITEMS = 1_000_000
