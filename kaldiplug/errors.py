"""The one exception that stands for bad input."""


class KaldiplugError(Exception):
    """Something that the user can put right. The message names the file, the key and the cause."""
