"""Read light curves from files, uploads, data frames and arrays."""

from .api import Preview, preview, read
from .layout import AmbiguousInput, Layout
from .limits import MAX_FILE_BYTES
from .sources import Upload

__all__ = ["MAX_FILE_BYTES", "AmbiguousInput", "Layout", "Preview", "Upload", "preview", "read"]
