"""A file for each command, of the same name. Its docstring is the help, and `command` a function or a group."""
