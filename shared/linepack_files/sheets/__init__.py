"""A source of any form as sheets of cells. Nothing here knows what a table is for."""
