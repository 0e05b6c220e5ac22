"""The errors that a user can put right."""


class Problem(Exception):
    """Something that the user can put right. It is shown as one sentence, without a traceback."""


class BadInput(Problem, ValueError):
    """A message, a file or an argument cannot be used as it is, and nothing has been done with it.

    `field` is the field or argument at fault, where there is one. `draft` is a layout to edit, where one could help.
    """

    # Which of `shadow`'s inputs it is about.
    about: str | None = None

    def __init__(self, cause: str, field: str | None = None, draft: str | None = None) -> None:
        super().__init__(cause)
        self.field = field
        self.draft = draft
        if draft:
            self.add_note(f"A draft layout to edit:\n\n{draft}")
