class BadFile(Exception):
    """A file cannot be read as it is. The text is one sentence that names the place and the cause."""
