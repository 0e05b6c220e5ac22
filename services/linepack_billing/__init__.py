"""Closing a month: it tells invoicing what to bill, once and in full. The notices leave that to Section S."""
