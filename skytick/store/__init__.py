"""Raw measurements on disk: a folder with one SQLite file. docs/tables.md has the format."""

from skytick.store.database import FILE_NAME, is_store
from skytick.store.reader import Gap, Store
from skytick.store.upkeep import thin
from skytick.store.writer import Writer

__all__ = ["FILE_NAME", "Gap", "Store", "Writer", "is_store", "thin"]
