"""File formats, read as untrusted data and written atomically. Nothing here knows tomography."""
