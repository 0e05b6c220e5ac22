"""The `linepack` command. This is the composition root: the only package that knows every service."""
