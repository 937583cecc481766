"""The error for bad text, in packages that take lines and so know no file names."""


class LineError(ValueError):
    """A fault in a text. `problem` says what is wrong and what to do; `line` counts from 1."""

    def __init__(self, problem: str, line: int | None = None) -> None:
        super().__init__(problem, line)
        self.problem = problem
        self.line = line

    def __str__(self) -> str:
        return self.problem if self.line is None else f"line {self.line}: {self.problem}"
