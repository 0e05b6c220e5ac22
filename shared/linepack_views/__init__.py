"""A read model of the journal and the results, and the pages and charts that show it. It applies no rule."""
