"""A file for each command, named as the command is. Each has a `command`: a function, or a group of them."""
