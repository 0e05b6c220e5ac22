"""A read model of all that was published, and the pages and charts that show it. It applies no rule."""
