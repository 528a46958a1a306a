"""The two ways in which a run can end without a fault of ours."""


class InputError(Exception):
    """Bad input. The message names the file, the place and the cure. Exit status 2."""


class NotMeasurableError(Exception):
    """The input was readable, but cannot support an answer. The message says what to do. Exit status 3."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message
