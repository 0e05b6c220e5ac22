"""Saying what holds a market up, when a command has waited long enough."""

from linepack_cli.problem import Problem


class Stuck(Problem):
    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause} Whatever was sent is kept, and will be dealt with when it is running.")
        self.cause = cause
