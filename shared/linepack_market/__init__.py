"""What rule services share: the book, runs, holdings, Users and charges. Nothing here does I/O."""
