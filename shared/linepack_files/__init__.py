"""Files of messages and tables, as people really save them."""
