"""The exceptions that the engine raises."""


class Error(Exception):
    """An error from the engine. Misusing an opcode is not one: that gives `None`.

    `line` and `column` count from 1, and are `None` where the place is unknown. `report` has the source line and
    a caret.
    """

    def __init__(self, message: str, line: int | None = None, column: int | None = None, report: str = "") -> None:
        super().__init__(message)
        self.line = line
        self.column = column
        self.report = report or message


class ParseError(Error):
    """The text is not well formed."""


class RuleError(Error):
    """A pattern or a rule is not well formed."""


class LimitError(Error):
    """A budget ran out."""


class StepLimitError(LimitError):
    """The budget for steps ran out."""


class MemoryLimitError(LimitError):
    """The budget for memory ran out."""


class DepthLimitError(LimitError):
    """Opcodes were nested too deep, most often by endless recursion."""


class CancelledError(Error):
    """`Engine.cancel` stopped the evaluation."""


class ExitError(Error):
    """The script asked for the process to end with `status`."""

    status: int
