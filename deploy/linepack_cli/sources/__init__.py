"""Where a question about results is answered from: a running market, a file of messages, or a file of results."""
