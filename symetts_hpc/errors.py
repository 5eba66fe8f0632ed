"""The failures that end a command with one message and no traceback."""


class SymettsError(Exception):
    """A failure whose text tells the user all there is to know."""

    exit_status = 1


class InputError(SymettsError):
    """The job file, the command line or the directory that it names cannot be used."""

    exit_status = 2


class RunError(SymettsError):
    """The input was good, but the work could not be done."""


class BadKey(Exception):
    """What is wrong with the dotted `key` of a job. Loading a file turns it into an InputError."""

    def __init__(self, key: str, reason: str) -> None:
        super().__init__(reason)
        self.key = key


class TooLargeToPurify(BadKey):
    """It keeps the fact apart from the remedy, which is another one in a fit."""

    def __init__(self, key: str, fact: str, remedy: str) -> None:
        super().__init__(key, f"{fact}; {remedy}")
        self.fact = fact
