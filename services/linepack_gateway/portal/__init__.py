"""The pages for a User's people: plain forms, with no script."""
